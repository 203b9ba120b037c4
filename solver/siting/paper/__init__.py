"""The paper's method: its formulation, the NLP, the master problem and OA/ER."""

import sys
import threading
from types import ModuleType

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def _import_pyomo_alone() -> None:
    """It would import much of SciPy for features that are not used, which takes half a second."""
    absent = [name for name in _UNUSED if name not in sys.modules]
    if threading.active_count() > 1:  # another could be given a stand-in
        return
    sys.modules.update({name: ModuleType(name) for name in absent})
    try:
        import pyomo.common.dependencies  # noqa: F401
    finally:
        for name in absent:
            del sys.modules[name]


_import_pyomo_alone()
