"""What is kept in memory of each stored network: its model, its problems, results and maps."""

import gc
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

USUAL_BYTES = 600e6
_MOST_PARTS = 96  # of all studies together, since small ones would take long to fill the bytes
_SAMPLE = 100  # of a long list's items, which are taken to be like the rest
Part = TypeVar("Part")


class OpenStudies:
    """The part that was used longest ago goes first. The one just asked for always stays.

    A study's parts share arrays, and grow as they are used. So a study is weighed as a whole, and
    again whenever it gets a new part.
    """

    def __init__(self, most_bytes: float = USUAL_BYTES) -> None:
        self.most_bytes = most_bytes
        self._parts: OrderedDict[tuple[str, Hashable], Any] = OrderedDict()
        self._weights: dict[str, float] = {}
        self._lock = threading.Lock()

    @property
    def bytes(self) -> float:
        return sum(self._weights.values())

    def part(self, network: str, key: Hashable, make: Callable[[], Part]) -> Part:
        with self._lock:
            if (network, key) in self._parts:
                self._parts.move_to_end((network, key))
                return self._parts[network, key]
        made = make()
        with self._lock:
            made = self._parts.setdefault((network, key), made)
            self._weigh(network)
            was_heavy = self.bytes > self.most_bytes
            while len(self._parts) > _MOST_PARTS or (self.bytes > self.most_bytes and self._spare):
                self._weigh(self._parts.popitem(last=False)[0][0])
        if was_heavy:
            gc.collect()  # a problem's cases refer to each other
        return made

    def forget(self, network: str, key: Hashable = None) -> None:
        """One part, or all."""
        with self._lock:
            for each in [k for k in self._parts if k[0] == network and key in (None, k[1])]:
                del self._parts[each]
            self._weigh(network)

    @property
    def _spare(self) -> bool:
        """Loading a model again for each of its own parts would free nothing."""
        return len(self._weights) > 1 or len(self._parts) > 3

    def _weigh(self, network: str) -> None:
        self._weights.pop(network, None)
        if parts := [part for (owner, _), part in self._parts.items() if owner == network]:
            self._weights[network] = weight(*parts)


def weight(*things: Any) -> float:
    """Bytes, with all that they refer to."""
    total, seen, waiting = 0.0, set(), [(thing, 1.0) for thing in things]
    while waiting:
        thing, times = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | ModuleType | FunctionType):
            continue
        seen.add(id(thing))
        total += times * sys.getsizeof(thing)
        held = [thing.base] if isinstance(thing, np.ndarray) else gc.get_referents(thing)
        sample = held[:: max(len(held) // _SAMPLE, 1) | 1]  # odd, to meet both keys and values
        waiting += [(each, times * len(held) / len(sample)) for each in sample]
    return total
