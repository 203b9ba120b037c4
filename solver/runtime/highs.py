"""HiGHS, with every status checked."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy

from solver.runtime.errors import SolverError

Status = highspy.HighsModelStatus


class Highs:
    """It has the methods of `highspy.Highs`. One that returns an error status raises it."""

    def __init__(self, **options: float) -> None:
        self._highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self.setOptionValue(name, value)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def checked(*arguments: Any) -> Any:
            answer = getattr(self._highs, name)(*arguments)
            if isinstance(answer, highspy.HighsStatus) and answer == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS gave an error in {name}")
            return answer

        return checked

    def interrupt_when(self, must_stop: Callable[[], bool]) -> None:
        """For a program that has integers."""
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(must_stop()))

    def solve(self, expected: Collection[Any] = (Status.kOptimal,)) -> Any:
        """Return how it ended, which must be one of the `expected` ways.

        HiGHS fixes its number of threads for good in each thread that runs it. On a thread of its
        own, it neither meets the caller's choice nor forces ours on the caller.
        """
        with ThreadPoolExecutor(1, "valveplan-highs") as thread:
            thread.submit(self.run).result()
        if (status := self.getModelStatus()) not in expected:
            raise SolverError(f"HiGHS ended with “{self.modelStatusToString(status)}”")
        return status
