"""Stored options, some of which this version may not know or may no longer take."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from solver.inputs.options import SPECS, Options
from solver.runtime.errors import InputError, listing


@dataclass(frozen=True)
class StoredOptions:
    usable: Options
    set_aside: dict[str, Any] = field(default_factory=dict)  # kept, to be written back

    @classmethod
    def read(cls, values: dict[str, Any]) -> "StoredOptions":
        with suppress(InputError):
            return cls(Options.from_values(values))
        taken: dict[str, Any] = {}
        for name in [*values] * 2:  # twice, since one may be valid only beside a later one
            with suppress(InputError):
                Options.from_values(taken | {name: values[name]})
                taken[name] = values[name]
        return cls(Options(**taken), {k: v for k, v in values.items() if k not in taken})

    def values(self) -> dict[str, Any]:
        return self.usable.values() | self.set_aside

    @property
    def notes(self) -> list[str]:
        if not self.set_aside:
            return []
        told = [
            f"{SPECS[name].label if name in SPECS else name:.40} = {value!s:.40}"
            for name, value in self.set_aside.items()
        ]
        return [
            "This scenario was saved with settings that this version cannot use, and opens "
            f"without them: {listing(told)}."
        ]
