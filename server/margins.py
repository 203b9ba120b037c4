"""The map's cases of service. EPANET replays each when it is first asked for."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path

from server.context import Context
from server.deployment import deployment
from solver.assessment.margins import DayMargins, FireMargins
from solver.design.design import Design
from solver.options import Options
from solver.problem.cases.fires import Fires
from solver.result import Result
from solver.storage.rebuild import margins_in

_PATIENCE = 1.0  # seconds that a request may hold one of the server's threads
_WORKERS = ThreadPoolExecutor(2)
_ASKING = threading.Lock()
Margins = DayMargins | FireMargins


def margins(context: Context, result: Result, case: str, time: int) -> Margins:
    """Raises TimeoutError while they are still being worked out."""
    hours = [hour for hour in result.problem.hydrants.times if hour <= time]
    folder = deployment().store.network_folder(context.network.id)
    with _ASKING:
        work = _work(folder, context.options, result.design, case, hours[-1] * (case == Fires.name))
    if work.exception(_PATIENCE):
        _work.cache_clear()  # so that asking again tries again
    return work.result()


@lru_cache(maxsize=32)
def _work(folder: Path, options: Options, design: Design, case: str, time: int) -> Future[Margins]:
    return _WORKERS.submit(margins_in, folder, options, design, case, time)
