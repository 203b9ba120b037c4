"""How one model's facts differ from another's, in words."""

import math
from collections.abc import Iterator
from typing import Any

from solver.epanet.facts import Element

# Programs round what they save. These are small enough to move no pressure that is shown.
_RELATIVE, _ABSOLUTE = 1e-4, 1e-4
_FINE = 1e-6  # for figures that are small in any unit
_SMALL_FIGURES = ("demand", "emitter", "leak area", "leak expansion", "roughness", "viscosity")


def is_same(was: Any, now: Any, margin: float = _ABSOLUTE) -> bool:
    if isinstance(was, list | tuple) and isinstance(now, list | tuple):
        return len(was) == len(now) and all(
            is_same(*pair, margin) for pair in zip(was, now, strict=True)
        )
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=_RELATIVE, abs_tol=margin)
    return bool(was == now)


def differences(element: Element, was: dict[str, Any], now: dict[str, Any] | None) -> Iterator[str]:
    name = title(element, was)
    if now is None:
        yield f"{name} is missing"
        return
    for label, before in was.items():
        after = now.get(label)
        if is_same(before, after, _FINE if label in _SMALL_FIGURES else _ABSOLUTE):
            continue
        shown = [_shown(each) for each in (after, before)]
        if all(shown):
            yield f"the {label} of {name} is {shown[0]}, and was {shown[1]}"
        else:
            yield f"{name} differs in its {label}"
        if label == "kind":
            return


def title(element: Element, facts: dict[str, Any]) -> str:
    if not element[1]:
        return "the model"
    kind = facts.get("kind", element[0])
    return f"{kind.upper() if len(kind) == 3 else kind} {element[1]}"


def _shown(value: Any) -> str:
    """Empty, unless it is a single figure or word."""
    if isinstance(value, list):
        return _shown(value[0]) if len(value) == 1 else ""
    return (
        f"{value:.8g}"
        if isinstance(value, float | int)
        else value
        if isinstance(value, str)
        else ""
    )
