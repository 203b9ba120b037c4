"""Celery's pool of processes, made to outlast a broker that is lost just as a run ends."""

from typing import Any

from celery.concurrency import asynpool, prefork


class _Processes(asynpool.AsynPool):
    def _track_child_process(self, proc: Any, hub: Any) -> None:
        """One that was seen to exit may not be reaped yet. The pool's timer will replace it."""
        if getattr(proc, "_sentinel_poll", True) is not None:  # Celery would die on it
            super()._track_child_process(proc, hub)


class TaskPool(prefork.TaskPool):
    Pool = _Processes
