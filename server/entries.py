"""What has been entered and not run, read over the options of what is open.

An entry's key is an option's name, or one of these:

    minimum:JUNCTION     a junction's own minimum, typed on the map
    setting:SLOT:LINK    a valve's setting, typed over the result's
    file:OPTION          how a table's file was read, in words
    refused:OPTION       why a table's file was not read. Nothing runs while it is there.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from server.field_text import as_typed, number_in, table_in
from server.settings_table import FIXED, SHIFT, find_slot
from server.unused import why_unused
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.options import SPECS, Options, checked, with_auto_read
from solver.inputs.standards import STANDARDS
from solver.problem.sentences import converted
from solver.problem.study import known_ids_in
from solver.result.summary import Result
from solver.runtime.errors import InputError
from solver.storage.rebuild import Baseline
from solver.units import Units

MINIMUM, SETTING, FILE, REFUSED = "minimum:", "setting:", "file:", "refused:"
MINIMUMS = "junction_minimums"  # any pressure that is typed is read as one of these
WITH_NO_FIELD = ("names", "quick", "scheme", "improve")  # what-ifs and uploads set these


@dataclass
class Form:
    """Every option's value with the entries in place. One that has a fault keeps the `base`'s."""

    base: Options
    values: dict[str, Any]
    settings: dict[tuple[str, str], float] = field(default_factory=dict)  # by link and slot
    faults: dict[str, str] = field(default_factory=dict)  # by the key of the field to mend
    from_the_rules: list[str] = field(default_factory=list)  # figures that other rules brought

    @property
    def changed(self) -> list[str]:
        return [name for name, value in self.values.items() if value != getattr(self.base, name)]

    @property
    def changed_by_hand(self) -> list[str]:
        return [name for name in self.changed if name not in self.from_the_rules]

    @property
    def has_entries(self) -> bool:
        return bool(self.changed or self.settings or self.faults)

    def options(self) -> Options:
        """What is to be run. The first fault is raised, with its field."""
        for key, fault in self.faults.items():
            raise InputError(fault, key)
        return Options(**self.values)


@dataclass(frozen=True)
class FormReader:
    baseline: Baseline
    base: Options
    units: Units  # on show
    result: Callable[[], Result | None]  # opened only if a setting was typed
    longest_run: float  # seconds

    def read(self, entries: Mapping[str, str]) -> Form:
        form = Form(self.base, self.base.values())
        # A minimum from the map goes over the table, so options come first.
        for key in sorted(entries, key=lambda key: key not in SPECS):
            try:
                self._take(form, key, entries[key])
            except InputError as error:
                form.faults[key.removeprefix(REFUSED)] = str(error)
        _follow_the_rules(form, entries)
        for name in form.changed_by_hand:
            if why := why_unused(name, form.values):
                form.faults.setdefault(name, f"{SPECS[name].label} would not be used, since {why}.")
        if form.changed and not form.faults:
            self._try_on_the_model(form, entries)
        return form

    def _try_on_the_model(self, form: Form, entries: Mapping[str, str]) -> None:
        try:
            self.baseline.problem(form.options())
        except InputError as error:
            key = error.option or form.changed[0]
            on_the_map = [each for each in entries if each.startswith(MINIMUM) and key == MINIMUMS]
            named = [each for each in on_the_map if f" {each.removeprefix(MINIMUM)} " in str(error)]
            told = converted(str(error), self.baseline.model, self.units)
            form.faults[named[0] if named else key] = told

    def _take(self, form: Form, key: str, entry: str) -> None:
        if key in SPECS and key not in WITH_NO_FIELD:
            for name, text in with_auto_read({key: entry}).items():
                form.values[name] = self._value(name, str(text))
        elif key.startswith(MINIMUM):
            form.values[MINIMUMS] = self._with_minimum(form, key.removeprefix(MINIMUM), entry)
        elif key.startswith(SETTING):
            slot, _, link = key.removeprefix(SETTING).partition(":")
            if (setting := self._setting(link, slot, entry)) is not None:
                if {slot, *(name for on, name in form.settings if on == link)} >= {FIXED, SHIFT}:
                    raise InputError("A valve can be fixed or shifted, and not both. Empty one.")
                form.settings[link, slot] = setting
        elif key.startswith(REFUSED):
            raise InputError(entry)
        elif not key.startswith(FILE):
            raise InputError(f"This link sets “{key:.60}”, and no field has that name.")

    def _value(self, name: str, entry: str) -> Any:
        kind, model = SPECS[name].kind, self.baseline.model
        if kind in ID_LISTS:
            return checked(name, known_ids_in([entry], name, model))
        if kind == "table":
            return checked(name, table_in(entry))
        if kind not in ("count", "number"):
            return checked(name, entry)
        usual = [figures[name] for figures in STANDARDS.values() if name in figures]
        number = number_in(
            name, *as_typed(name, entry, model.units), [getattr(self.base, name), *usual]
        )
        if name == "time_limit" and number > max(self.longest_run, self.base.time_limit):
            raise InputError(f"This server allows a run {self.longest_run:,.0f} s at most.")
        return checked(name, number)

    def _with_minimum(self, form: Form, junction: str, entry: str) -> Any:
        """An emptied field takes the junction's own minimum away."""
        model, minimums = self.baseline.model, dict(form.values[MINIMUMS])
        known_ids_in([junction], MINIMUMS, model)
        text, units = as_typed(MINIMUMS, entry, model.units)
        listed = [minimums.pop(junction)] if junction in minimums else []
        if text.strip():
            label = f"The minimum at {junction}"
            minimums[junction] = number_in(MINIMUMS, text, units, listed, label)
        return checked(MINIMUMS, minimums)

    def _setting(self, link: str, name: str, entry: str) -> float | None:
        """In metres, or None if it is as the result has it."""
        text, units = as_typed(MINIMUMS, entry, self.baseline.model.units)
        valve, slot = find_slot(self.result(), link, name)
        if (text := text.strip()) == slot.text(units):
            return None
        label = f"The {'shift' if name == SHIFT else 'setting'} of {valve.id}"
        if name == SHIFT and text.startswith(("-", "−")):
            return -number_in(MINIMUMS, text[1:], units, label=label)
        return number_in(MINIMUMS, text, units, label=label)


def _follow_the_rules(form: Form, entries: Mapping[str, str]) -> None:
    """Other rules bring their own figures, but never in place of one that the user has set."""
    before, now = STANDARDS[form.base.rules], STANDARDS[form.values["rules"]]
    for name, figure in now.items():
        if name not in entries and form.values[name] == before[name]:
            form.values[name] = figure
            form.from_the_rules.append(name)
