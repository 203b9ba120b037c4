"""The command as a process of its own, which may set the interpreter up as suits it."""

import gc
import logging
import os
import signal
import sys
from typing import Any

_YOUNG_OBJECTS = 10_000  # between collections, and not 700


def _stop(*_: Any) -> None:
    """Until a run begins, SIGTERM does as Ctrl-C does. `timeout` sends it twice."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def run() -> int:
    # The arrays are small, and BLAS's own threads would only compete with the run's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # No process that this one starts may import from the working folder.
    os.environ["PYTHONSAFEPATH"] = "1"
    # Where the user's home is read-only, it would advise on its own cache at every run.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    gc.disable()  # imports make many objects, and no rubbish
    try:
        signal.signal(signal.SIGTERM, _stop)
        from cli.main import main
        from solver.runtime.threads import SWITCH_SECONDS
    except KeyboardInterrupt:
        print("valveplan: stopped.", file=sys.stderr)
        return 1
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    gc.enable()
    try:
        return main()
    finally:
        gc.freeze()  # or it would all be gone through once more on the way out
