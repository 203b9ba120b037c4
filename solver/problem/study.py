"""The inputs: a model and the analyst's options."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.epanet.mending import read_inp
from solver.epanet.model import Model, read_model
from solver.epanet.text import InpFile
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.option_text import refuse_bare_numbers
from solver.inputs.options import SPECS, Options
from solver.inputs.tables import known_ids, with_files_read
from solver.problem.fit import Fit
from solver.runtime.errors import InputError, in_other_case, listing
from solver.units import DAY

# Tried in turn, since an id may itself have a comma or a space in it.
_SEPARATORS = (r"[\r\n\t;]", ",", r"\s")


@dataclass(frozen=True, eq=False)
class Study:
    """Every id in its options is one of the model's."""

    file: InpFile
    model: Model
    options: Options
    fit: Fit | None = None  # if the model was calibrated to readings
    allowances: Mapping[str, float] = field(default_factory=dict)  # by junction, for its error

    def __post_init__(self) -> None:
        options = _with_known_ids(self.options, self.model)
        if self.fit and (busiest := self.fit.busiest_hour_factor or 0) > options.peak_factor:
            options = replace(options, peak_factor=min(busiest, SPECS["peak_factor"].high))
        object.__setattr__(self, "options", options)

    @cached_property
    def allowance(self) -> Floats:
        """By node: what a design keeps in hand there, for the model's error."""
        allowance = np.zeros(len(self.model.node_ids))
        if self.allowances:
            allowance[:] = [self.allowances.get(name, 0.0) for name in self.model.node_ids]
        return allowance.clip(0)

    @classmethod
    def read(cls, raw: bytes, options: Mapping[str, Any], fit: Fit | None = None) -> "Study":
        """From an .inp file's bytes, and options whose tables may be paths."""
        file = read_inp(raw)
        model = read_model(file)
        refuse_bare_numbers(options, model.units)
        implied = {"weights": "connections"} if options.get("connections") else {}
        values = with_files_read({**implied, **options}, model)
        return cls.of(file, model, Options.from_values(values, model.units), fit)

    @classmethod
    def of(cls, file: InpFile, model: Model, options: Options, fit: Fit | None = None) -> "Study":
        """With the model run for as long as those options ask."""
        is_lengthened = model.is_short_of_a_day and options.wants_a_whole_day
        duration = DAY if is_lengthened else model.own_duration
        if duration != model.duration:
            model = replace(model, duration=duration)
        return cls(file, model, options, fit, fit.allowance_m if fit else {})


def known_ids_in(texts: Iterable[str], option: str, model: Model) -> list[str]:
    """The ids in some text, such as a column from a spreadsheet. Each must be the model's."""
    what, known = known_ids(option, model)
    ids = list(texts)
    for separator in _SEPARATORS:
        parts = ([item] if item in known else re.split(separator, item) for item in ids)
        ids = [item.strip() for part in parts for item in part if item.strip()]
    _refuse_unknown(ids, option, what, known)
    return ids


def _with_known_ids(options: Options, model: Model) -> Options:
    split: dict[str, Any] = {}
    for name, spec in SPECS.items():
        value = getattr(options, name)
        if value and spec.kind == "table":
            _refuse_unknown([key for key, _ in value], name, *known_ids(name, model))
        elif value and spec.kind in ID_LISTS:
            split[name] = known_ids_in(value, name, model)
    if unknown := [link for link in options.name_of if link not in model.link_index]:
        advice = " Part the pairs with spaces." if any("=" in link for link in unknown) else ""
        told = f"Names of valves: the model has no link {listing(unknown)}.{advice}"
        raise InputError(told, "names")
    return replace(options, **split)


def _refuse_unknown(ids: list[str], option: str, what: str, known: set[str]) -> None:
    if unknown := [item for item in ids if item not in known]:
        told = listing(unknown) + in_other_case(unknown, known)
        raise InputError(f"{SPECS[option].label}: the model has no {what} {told}.", option)
