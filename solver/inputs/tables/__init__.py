"""Lists and tables of ids, from CSV files as spreadsheets save them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from solver.epanet.model import Model
from solver.epanet.text import read_file
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.options import SPECS, Options
from solver.inputs.tables.cells import TableError, read_cells
from solver.inputs.tables.fire_flows import flow_column, flows_in
from solver.inputs.tables.sheet import Sheet, find_sheet
from solver.inputs.tables.values import Values, values_in
from solver.runtime.errors import InputError, in_other_case, listing
from solver.runtime.limits import MAX_TABLE_BYTES

_OF_HYDRANTS = ("fire_junctions", "fire_flows")  # a file for either may fill both


def with_files_read(options: dict[str, Any], model: Model) -> dict[str, Any]:
    """The options, with each path that stands for a table or a list replaced by what it holds."""
    read: dict[str, Any] = {}
    named, flows = list[str](), dict[str, float]()
    for name, value in options.items():
        kind = SPECS[name].kind if name in SPECS else ""
        is_list = kind in ID_LISTS and isinstance(value, os.PathLike)
        if is_list or (kind == "table" and isinstance(value, str | os.PathLike)):
            raw, file_name = read_file(Path(value), MAX_TABLE_BYTES), Path(value).name
            if name not in _OF_HYDRANTS:
                read[name] = read_table(raw, name, model, file_name)
                continue
            ids, own = read_hydrants(raw, name, model, file_name)
            named, flows, read[name] = named + ids, flows | own.by_junction, ()
    options = options | read
    if named:
        given = Options.from_values({k: options.get(k, ()) for k in _OF_HYDRANTS}, model.units)
        options["fire_junctions"] = [*named, *given.fire_junctions]
        options["fire_flows"] = flows | dict(given.fire_flows)
    return options


def known_ids(option: str, model: Model) -> tuple[str, set[str]]:
    """What an option's ids name, and all that the model has."""
    if SPECS[option].kind == "pipes":
        return "pipe", {model.link_ids[link] for link in np.flatnonzero(model.is_pipe)}
    if SPECS[option].kind == "links":
        return "link", set(model.link_ids)
    return "junction", set(model.node_ids[: model.junctions])


def read_table(raw: bytes, option: str, model: Model, file_name: str) -> Any:
    """{junction: number} or a list of ids, whichever the option takes."""
    if SPECS[option].kind == "table":
        return read_values(raw, option, model, file_name).by_junction
    with _blaming(file_name, option):
        return _sheet(raw, option, model).ids


def read_values(
    raw: bytes, option: str, model: Model, file_name: str, default_unit: str = ""
) -> Values:
    """A table, and how it was read. `default_unit` is for pressures that the file gives none.

    Without that they are SI, or refused if the model is in US units.
    """
    with _blaming(file_name, option):
        return values_in(_sheet(raw, option, model), option, model, default_unit)


def read_hydrants(
    raw: bytes, option: str, model: Model, file_name: str, default_unit: str = ""
) -> tuple[list[str], Values]:
    """Their ids, and the flows of those that have one. A plain list has none."""
    with _blaming(file_name, option):
        sheet = _sheet(raw, option, model)
        is_list = flow_column(sheet) is None and (
            option == "fire_junctions" or all(len(row.filled) == 1 for row in sheet.rows)
        )
        if not is_list:
            return sheet.ids, flows_in(sheet, model.units, default_unit)
        return sheet.ids, Values({}, "the ids")


@contextmanager
def _blaming(file_name: str, option: str) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise InputError(f"{file_name}: {error}.", option) from None


def _sheet(raw: bytes, option: str, model: Model) -> Sheet:
    what, known = known_ids(option, model)
    return sheet_of(raw, what, known, SPECS[option].kind == "table")


def sheet_of(raw: bytes, what: str, known: set[str], has_values: bool) -> Sheet:
    sheet = find_sheet(*read_cells(raw, known), known, what, has_values)
    if not sheet.rows:
        is_spaced = any(not known.isdisjoint(row.at(0).split()) for row in sheet.titles)
        advice = ". Part the cells with commas, semicolons or tabs" * is_spaced
        raise TableError(f"no row names a {what} of this model{advice}")
    named = zip(sheet.ids, sheet.rows, strict=True)
    if unknown := [f"{n or '(blank)'} (row {row.number})" for n, row in named if n not in known]:
        hint = in_other_case(sheet.ids, known)
        raise TableError(f"the model has no {what} {listing(unknown, 20)}{hint}")
    return sheet
