"""How a kernel is compiled, and kept on disk for later runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, but infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_EDITION = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: Function) -> Any:
    """One that Python calls. Other threads run meanwhile."""
    # Numba files it under this name, and would not notice a change in another file's `part`.
    function.__qualname__ += f"_{_EDITION}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(nogil=True, **_OPTIONS)(function)


def is_kept(compiled: Any) -> bool:
    """Whether a kernel is ready, or has only to be read from disk."""
    folder = compiled.stats.cache_path
    return bool(compiled.signatures or (folder and any(Path(folder).glob(f"*{_EDITION}*"))))


def part(function: Function) -> Function:
    """One that kernels call."""
    return register_jitable(**_OPTIONS)(function)


def given(values: Any, dtype: Any = np.float64) -> Any:
    """As a kernel reads it. Any other layout would be compiled for all over again."""
    view = np.ascontiguousarray(values, dtype).view()
    view.setflags(write=False)
    return view
