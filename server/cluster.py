"""Jobs on Celery workers that share the data folder."""

import os
from typing import Any

from server.job import Job
from server.queue import RunLimits
from solver.errors import InputError
from solver.storage.store import Store

_PATIENCE = {"socket_connect_timeout": 2, "socket_timeout": 10}


class Cluster:
    """Tasks carry only ids. Each worker finds them in its own view of the data folder."""

    def __init__(self, broker: str, store: Store, limits: RunLimits) -> None:
        try:
            from celery import Celery
        except ImportError:
            raise InputError('A broker needs Celery: install "valveplan[team]".') from None
        if not broker.startswith(("redis://", "rediss://")):
            raise InputError(
                "The broker must be a Redis address, such as redis://localhost:6379/0."
            )
        self.broker, self.store, self.limits = broker, store, limits
        self.celery: Any = Celery("valveplan", broker=broker, backend=broker, set_as_current=False)
        self.celery.conf.update(
            worker_prefetch_multiplier=1,
            worker_disable_prefetch=True,  # or a busy worker would sit on a task
            worker_max_tasks_per_child=1,  # memory goes back to the system after each run
            broker_connection_retry_on_startup=True,
            broker_transport_options=_PATIENCE,
            redis_socket_connect_timeout=2,
            task_publish_retry=False,
            result_expires=3600,
        )

        def run(scenario_id: str) -> None:
            self.job().run(scenario_id)

        def help_with(scenario_id: str, count: int) -> None:
            self.job().help_with(scenario_id, count)

        how = {"ignore_result": True, "shared": False}
        self.run = self.celery.task(run, name="valveplan.run", **how)
        self._help = self.celery.task(help_with, name="valveplan.help", **how)

    def job(self) -> Job:
        return Job(self.store, self.limits, os.getppid(), self._share_out)

    def _share_out(self, scenario_id: str, counts: list[int]) -> None:
        if self.is_up():  # else the job does them all itself
            for count in counts:
                self._help.delay(scenario_id, count)

    def is_up(self) -> bool:
        import redis

        try:
            with redis.Redis.from_url(
                self.broker, socket_connect_timeout=1, socket_timeout=1
            ) as client:
                return bool(client.ping())
        except (redis.RedisError, ValueError):
            return False

    def check(self) -> None:
        if not self.is_up():
            raise InputError(
                "The job broker is not answering, so nothing can start. Try again soon."
            )
