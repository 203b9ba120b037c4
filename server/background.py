"""What is the same whether jobs run on diskcache or on Celery.

Dash's managers only set the work going. Status, progress and results live in the store, because
Dash forgets a job when its page is reloaded.
"""

import logging
from typing import Any

from dash import Dash, Input, Output

from solver.inputs.options import checked
from solver.runtime.errors import InputError
from solver.storage.reductions import LADDER, make_reductions
from solver.storage.store import Store
from solver.storage.uploads import Uploads

START_METHOD_SETTING = "VALVEPLAN_START_METHOD"
WIND_UP_SECONDS = 45  # for runs to keep their best designs, once the server is told to stop


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        """A fault's text may quote an id, which must not steer the terminal."""
        return "".join(c if c.isprintable() or c == "\n" else "?" for c in super().format(record))


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("valveplan").setLevel(logging.INFO)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every short wait


def add_network_jobs(app: Dash, manager: Any, store: Store) -> None:
    """Those that are no scenario's run: reductions and calibrations."""
    how = {"background": True, "manager": manager, "prevent_initial_call": True}

    @app.callback(Output("reduced", "data"), Input("reduce", "data"), interval=250, **how)
    def reduce(request: dict[str, Any]) -> dict[str, Any]:
        try:
            own = checked("elevation_threshold", request["threshold"])
            make_reductions(store, request["network"], [own, *LADDER])
        except InputError as error:
            return request | {"error": str(error)}
        return request

    @app.callback(Output("calibrated", "data"), Input("calibrate", "data"), interval=500, **how)
    def calibrate(request: dict[str, Any]) -> dict[str, Any]:
        try:
            Uploads(store, request["network"]).calibrate()
        except InputError as error:
            return request | {"error": str(error)}
        return request
