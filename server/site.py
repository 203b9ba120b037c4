"""One server's settings, and the browser whose request is in hand."""

from dataclasses import dataclass, field

from flask import current_app, g

from solver.runs.cluster import Cluster
from solver.runs.scenarios import Desk, Limits
from solver.runs.store import Store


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
