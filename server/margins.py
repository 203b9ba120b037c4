"""The map's cases of service. EPANET replays each when it is first asked for."""

import threading
from concurrent.futures import ThreadPoolExecutor

from server.context import Context
from server.deployment import deployment
from solver.metrics.margins import DayMargins, FireMargins
from solver.problem.cases.fires import Fires
from solver.result.summary import Result
from solver.storage.rebuild import margins_in

_PATIENCE = 1.0  # seconds that a request may hold one of the server's threads
_WORKERS = ThreadPoolExecutor(2)
_ASKING = threading.Lock()
Margins = DayMargins | FireMargins


def margins(context: Context, result: Result, case: str, time: int) -> Margins:
    """Raises TimeoutError while they are still being worked out."""
    hours = sorted(at.start for at in result.problem.hydrants.hours.moments if at.start <= time)
    store, network, time = deployment().store, context.network.id, hours[-1] * (case == Fires.name)
    asked = context.options, result.design, case, time
    with _ASKING:
        folder = store.network_folder(network)
        work = context.kept(asked, lambda: _WORKERS.submit(margins_in, folder, *asked))
    if work.exception(_PATIENCE):
        store.studies.forget(network, asked)  # so that asking again tries again
    return work.result()
