"""One server's settings, and the browser whose request is in hand."""

from dataclasses import dataclass, field

from flask import current_app, g

from server.cluster import Cluster
from server.embedded import Embedded
from server.owner import Owner
from server.queue import RunLimits
from server.tiles import Tiles
from solver.storage.store import Store

NO_UPLOADS = "This demo takes no uploads."


@dataclass(frozen=True)
class Deployment:
    store: Store
    limits: RunLimits
    workers: Cluster | Embedded
    prefix: str = "/"
    token: str = ""
    hosts: tuple[str, ...] = ()  # the names that it answers to; any, if there are none
    demo: bool = False
    tiles: Tiles | None = field(default_factory=Tiles)

    @property
    def cluster(self) -> Cluster | None:
        return self.workers if isinstance(self.workers, Cluster) else None


def deployment() -> Deployment:
    return current_app.config["deployment"]


def owner() -> Owner:
    return Owner(deployment().store, g.owner, deployment().limits, deployment().demo)
