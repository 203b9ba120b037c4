"""The analyst's own scheme, from their edited model or from a table of valves."""

from dataclasses import dataclass, field, replace

from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.stored import packed
from solver.epanet.model import Model
from solver.inputs.options import SPECS, Options
from solver.inputs.tables.cells import TableError
from solver.problem.candidates import refuse_closures
from solver.problem.fit import is_marked
from solver.problem.load_case import LoadCase
from solver.problem.scheme.drawn import drawn_scheme
from solver.problem.scheme.listed import closure_names, listed_scheme
from solver.runtime.errors import InputError, SimulationError


@dataclass(frozen=True)
class SchemeFile:
    raw: bytes
    name: str
    is_table: bool  # or else an edited model
    bare_unit: str = ""  # of a table's settings, if it states none
    like: Design = field(default_factory=Design)  # whose valves' ends a table need not repeat

    def names(self, model: Model) -> tuple[str, ...]:
        """Those that it gives its closures. Ask only once `read_scheme` has accepted it."""
        return closure_names(model, self.raw, self.bare_unit) if self.is_table else ()


def read_scheme(day: LoadCase, file: SchemeFile) -> Design:
    if not file.is_table and is_marked(file.raw) and not is_marked(day.study.file.data):
        raise InputError(
            f"{file.name} was made on a calibrated model, and the model that is given is not "
            "calibrated. Give the calibrated.inp that came with it."
        )
    try:
        if file.is_table:
            design = listed_scheme(day, file.raw, file.bare_unit, file.like)
        else:
            design = drawn_scheme(day, file.raw)
        refuse_closures(day, design.closures)
    except TableError as error:
        raise InputError(f"{file.name}: {error}.") from None
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except SimulationError as error:
        raise InputError(f"{file.name}: EPANET cannot solve this scheme: {error}.") from None
    return design


def checking(options: Options, design: Design, keep_control: bool = False) -> Options:
    """The options for checking it. They take its size, and its kind of control."""
    valves = min(len(design.new_pipes), int(SPECS["valves"].high))
    closures = min(len(design.closures), int(SPECS["boundary_valves"].high))
    kinds = [kind for kind in CONTROLS if any(a.control.kind == kind for a in design.actions)]
    return replace(
        options,
        scheme=packed(design),
        valves=valves,
        boundary_valves=closures,
        control=kinds[-1] if kinds and not keep_control else options.control,
        retune_existing=not all(action.is_new for action in design.actions),
        force=options.force if len(options.force) <= valves else (),
        close=options.close if len(options.close) <= closures else (),
        sweep=False,
        by_value=False,
    )
