"""Jobs on Celery workers that share the data folder, through Dash's Celery manager."""

import logging
import math
import os
from contextlib import suppress
from typing import Any

import psutil
from dash import CeleryManager, Dash

from server.background import START_METHOD_SETTING, add_network_jobs, start_logging
from server.broker import NOT_AN_ADDRESS, address_of, cause_of
from server.job import Job
from server.queue import RunLimits
from solver.runtime.errors import InputError
from solver.storage.store import Store, new_id

log = logging.getLogger("valveplan")
_SETTINGS = {
    # Together, so that a busy worker does not sit on a task.
    "worker_prefetch_multiplier": 1,
    "task_acks_late": True,
    "worker_pool": "server.pool:TaskPool",
    "worker_max_tasks_per_child": 1,  # memory goes back to the system after each run
    "worker_proc_alive_timeout": 120,  # a process that is spawned imports everything again
    "worker_cancel_long_running_tasks_on_connection_loss": False,
    "worker_hijack_root_logger": False,
    "broker_connection_retry_on_startup": True,
    "broker_connection_max_retries": None,
    "broker_transport_options": {"socket_connect_timeout": 2, "socket_timeout": 10},
    "redis_socket_connect_timeout": 2,
    "task_publish_retry": False,
    "task_ignore_result": True,  # or the server would keep a subscription for each
    "result_expires": 3600,
}


class _Manager(CeleryManager):
    def terminate_job(self, job: Any) -> None:
        """Dash would end a job when its tab starts another."""

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> str:
        return super().call_job_fn(key, job_fn, args, {})  # the context holds cookies


class Cluster:
    """Tasks carry at most ids. Each worker finds them in its own view of the data folder."""

    most_sends = math.inf  # a run waits for as long as there is no worker

    def __init__(self, broker: str, store: Store, limits: RunLimits) -> None:
        try:
            import redis
            from celery import Celery
            from celery.loaders.app import AppLoader
        except ImportError:
            raise InputError('A broker needs Celery: install "valveplan[team]".') from None
        try:
            broker = address_of(broker)
            self._redis = redis.Redis.from_url(broker, socket_connect_timeout=1, socket_timeout=1)
        except InputError:
            raise
        except ValueError:
            raise InputError(NOT_AN_ADDRESS) from None
        self.store, self.limits, self._fault = store, limits, redis.RedisError

        class Rebuilt(Celery):
            def __reduce__(self) -> tuple[Any, ...]:
                """Celery would give a spawned process its settings, and none of its tasks."""
                return _in_spawned_process, (broker, store, limits)

        class Loader(AppLoader):
            def import_from_cwd(self, module: str, imp: Any = None, package: Any = None) -> Any:
                """Celery would look in the working folder first."""
                return (imp or self.import_module)(module, package=package)

        self.celery: Any = Rebuilt(
            "valveplan", broker=broker, backend=broker, loader=Loader, set_as_current=False
        )
        self.celery.conf.update(_SETTINGS)
        self.manager = _Manager(self.celery)
        self._run = self.manager.make_job_fn(lambda: self._job().run_next(), False, "run")

        def help_with(scenario_id: str, count: int) -> None:
            self._job().help_with(scenario_id, count)

        self._help = self.celery.task(help_with, name="valveplan.help", shared=False)

    def on_their_way(self, busy: int) -> int | None:
        try:
            return int(self._redis.llen(self.celery.conf.task_default_queue))
        except (self._fault, ValueError):
            return None

    def send(self) -> bool:
        return self._sent(self.manager.call_job_fn, new_id(), self._run, [], {})

    def is_up(self) -> bool:
        return not self.fault()

    def fault(self) -> str:
        """Why the broker cannot be used, or nothing."""
        try:
            self._redis.llen(self.celery.conf.task_default_queue)
        except (self._fault, ValueError) as error:
            return cause_of(error)
        return ""

    def check(self) -> None:
        if fault := self.fault():
            raise InputError(f"{fault} Nothing can start until that is mended.")

    def work(self) -> None:
        """As a worker, until it is stopped."""
        import billiard
        from celery import signals

        if method := os.environ.get(START_METHOD_SETTING):
            billiard.set_start_method(method, force=True)
        add_network_jobs(Dash(__name__), self.manager, self.store)
        ready = f"A worker is ready on {self.store.root}"
        signals.worker_ready.connect(lambda **_: log.info("%s", ready), weak=False)
        signals.worker_shutting_down.connect(_stop_runs)
        flags = [f"--concurrency={self.limits.at_once}", f"--hostname=valveplan-{os.getpid()}@%h"]
        flags += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        self.celery.worker_main(["--quiet", "worker", "--loglevel=WARNING", *flags])

    def _job(self) -> Job:
        return Job(self.store, self.limits, os.getppid(), self._share_out)

    def _share_out(self, scenario_id: str, counts: list[int]) -> None:
        for count in counts if self.is_up() else ():  # the job does any that no one else does
            self._sent(self._help.delay, scenario_id, count)

    def _sent(self, send: Any, *arguments: Any) -> bool:
        from kombu.exceptions import OperationalError

        try:
            send(*arguments)
        except (OperationalError, self._fault, OSError):
            return False
        return True


def _in_spawned_process(broker: str, store: Store, limits: RunLimits) -> Any:
    start_logging()
    cluster = Cluster(broker, store, limits)
    add_network_jobs(Dash(__name__), cluster.manager, store)
    cluster.celery.finalize()
    os.environ["FORKED_BY_MULTIPROCESSING"] = "1"  # Celery before 5.7 must be told
    return cluster.celery


def _stop_runs(**_: Any) -> None:
    """Celery would wait for each to end. After losing its broker it may not know which are busy."""
    for process in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            process.terminate()
