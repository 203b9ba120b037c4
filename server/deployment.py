"""One server's settings, and the browser whose request is in hand."""

from dataclasses import dataclass, field

from flask import current_app, g

from server.cluster import Cluster
from server.owner import Desk, Limits
from solver.storage.store import Store


@dataclass(frozen=True)
class Site:
    store: Store
    limits: Limits = field(default_factory=Limits)
    cluster: Cluster | None = None
    prefix: str = "/"
    token: str = ""
    hosts: tuple[str, ...] = ()  # the names that it answers to; any, if there are none
    demo: bool = False


def site() -> Site:
    return current_app.config["site"]


def desk() -> Desk:
    return Desk(site().store, g.owner, site().limits)
