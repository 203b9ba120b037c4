"""How a kernel is compiled, and kept on disk for later runs."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, but infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_EDITION = hashlib.sha256(_SOURCES).hexdigest()[:12]


class _Cache(FunctionCache):
    """Numba's own ends the run if the disk is full, or if a file is damaged or another user's."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(*_UNUSABLE):
            super().save_overload(*arguments)


def kernel(function: Function) -> Any:
    """One that Python calls. Other threads run meanwhile."""
    # Numba files it under this name, and would not notice a change in another file's `part`.
    function.__qualname__ += f"_{_EDITION}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written to
        compiled._cache = _Cache(function)
    return compiled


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
