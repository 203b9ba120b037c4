"""What a user's file holds. EPANET reads it in a child process, where it can do no harm."""

import io
import json
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from solver.arrays import Record
from solver.design.design import Design
from solver.design.stored import packed, unpacked
from solver.epanet.conditions import Conditions
from solver.epanet.mending import read_inp
from solver.epanet.model import Model, read_model
from solver.epanet.simulation import DRY_HEAD, Simulation, simulate
from solver.epanet.text import InpFile, read_file
from solver.examples import EXAMPLES, Example
from solver.inputs.options import Options
from solver.metrics.margins import DayMargins, FireMargins, day_margins, fire_margins
from solver.problem.cases.fires import Fires
from solver.problem.cases.normal_day import NormalDay
from solver.problem.fit import Fit
from solver.problem.problem import Problem
from solver.problem.scheme import SchemeFile, read_scheme
from solver.problem.scheme.records import with_records
from solver.problem.study import Study
from solver.runtime.errors import InputError, StorageError
from solver.storage import cache
from solver.storage.readings import files_to_keep, packed_logs
from solver.storage.zips import zipped
from solver.verify.replayed import ReplayedDesign

READING_SECONDS = 120
_READERS = threading.Semaphore(2)
_REFUSED = 2
_AS_BY_DEFAULT = -1  # in place of a duration
_CHILD = (
    "import sys; sys.path.insert(0, sys.argv[1]); from solver.storage.rebuild import _main; _main()"
)


@dataclass(frozen=True, eq=False)
class Baseline:
    """A stored file, what it holds, and its first day as it runs today, under the defaults."""

    folder: Path
    file: InpFile
    model: Model
    today: Simulation
    fit: Fit | None = None

    def problem(self, options: Options) -> Problem:
        study, today = Study.of(self.file, self.model, options, self.fit), self.today
        if study.model.duration != self.model.duration:
            source = self.folder / "model.inp"
            today = _arrays(
                self.folder, "own-today", [study.model.duration, source], Model, Simulation
            )[1]
        return Problem(study, today)


def load_baseline(network: Path) -> Baseline:
    source = network / "model.inp"
    # First, as it has a time limit.
    arrays = _arrays(network, "today", [_AS_BY_DEFAULT, source], Model, Simulation)
    return Baseline(network, read_inp(read_file(source)), *arrays)


def load_after(network: Path, scenario: Path, duration: int, alternative: str = "") -> Simulation:
    """The first day of a scenario's design.inp or other model, on the elements of its network."""
    design = f"alternatives/{alternative}.inp" if alternative else "design.inp"
    sources = [duration, network / "model.inp", scenario / design]
    return _arrays(scenario, alternative or "after", sources, Simulation)[0]


def _arrays(folder: Path, name: str, sources: Sequence[object], *kinds: type[Record]) -> list[Any]:
    if found := cache.load(folder, name, *kinds):
        return found
    with _READERS:
        if found := cache.load(folder, name, *kinds):  # another request has made it meanwhile
            return found
        found = cache.decode(io.BytesIO(_in_child("arrays", sources)), *kinds)
        with suppress(StorageError):  # a full disk must not stop stored work from opening
            cache.save(folder, name, cache.encode(*found))
    return found


def packed_scheme(network: Path, scheme: SchemeFile) -> str:
    """The analyst's own, for a stored network, as the `scheme` option takes it."""
    name = "".join(filter(str.isprintable, scheme.name))[:120]
    with _READERS:
        kind = "table" if scheme.is_table else "model"
        given = packed(scheme.like).encode() + b"\n" + scheme.raw
        return _in_child(kind, [network / "model.inp", name, scheme.bare_unit], given).decode()


def recorded_again(network: Path, design: Design) -> Design:
    """With the settings that its curves now give on the normal day."""
    with _READERS:
        return unpacked(
            _in_child("record", [network / "model.inp"], packed(design).encode()).decode()
        )


def margins_in(
    network: Path, options: Options, design: Design, case: str, time: int
) -> DayMargins | FireMargins:
    """`time` is that of the fires, if they are the case."""
    asked = json.dumps([options.values(), packed(design), case, time]).encode()
    answer = io.BytesIO(_in_child("margins", [network], asked))
    return cache.decode(answer, FireMargins if case == Fires.name else DayMargins)[0]


def calibrated_example(key: str) -> bytes:
    """A zip of its model.inp, and the files that are kept with a calibrated model."""
    return _in_child("example", [key])


def _in_child(work: str, arguments: Sequence[object], data: bytes = b"") -> bytes:
    root = str(Path(__file__).parents[2])
    command = [sys.executable, "-P", "-c", _CHILD, root, work, *map(str, arguments)]
    try:
        child = subprocess.run(
            command, input=data, capture_output=True, timeout=READING_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        message = f"EPANET did not finish the model's first day within {READING_SECONDS} seconds."
        raise InputError(message) from None
    if child.returncode == _REFUSED:
        raise InputError(child.stdout.decode(errors="replace"))
    if child.returncode:
        raise InputError("EPANET crashed on this file. Check that it opens and runs in EPANET.")
    return child.stdout


def _main() -> None:
    work, *arguments = sys.argv[2:]
    try:
        if work == "arrays":
            sys.stdout.buffer.write(_simulated(int(arguments[0]), *map(Path, arguments[1:])))
        elif work == "example":
            sys.stdout.buffer.write(_calibrated(EXAMPLES[arguments[0]]))
        elif work == "margins":
            sys.stdout.buffer.write(_margins(Path(arguments[0]), *json.load(sys.stdin.buffer)))
        else:
            sys.stdout.buffer.write(packed(_scheme(work, *arguments)).encode())
    except (InputError, RuntimeError) as error:  # the second is from EPANET, or its absence
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(_REFUSED)


def _calibrated(example: Example) -> bytes:
    from solver.logged import calibrated  # pandas is slow to import

    given, logs = example.read(), example.logs()
    found = calibrated(given, logs)
    return zipped({"model.inp": found.inp, **files_to_keep(found, given, packed_logs(logs))})


def _scheme(kind: str, model: str, name: str = "", bare_unit: str = "") -> Design:
    day, given = NormalDay(Study.read(read_file(Path(model)), {})), sys.stdin.buffer.read()
    if kind == "record":
        return with_records(day, unpacked(given.decode()))
    like, _, raw = given.partition(b"\n")
    return read_scheme(
        day, SchemeFile(raw, name, kind == "table", bare_unit, unpacked(like.decode()))
    )


def _margins(network: Path, options: dict[str, Any], scheme: str, name: str, time: int) -> bytes:
    problem = load_baseline(network).problem(Options.from_values(options))
    found = ReplayedDesign(problem, unpacked(scheme))
    if name == Fires.name:
        return cache.encode(fire_margins(found, time))
    (case,) = (each for each in problem.for_verdict.service_cases if each.name == name)
    return cache.encode(day_margins(found, case))


def _simulated(duration: int, original: Path, design: Path | None = None) -> bytes:
    study = Study.read(read_file(original), {})
    if duration != _AS_BY_DEFAULT:
        study = replace(study, model=replace(study.model, duration=duration))
    if design is None:
        return cache.encode(study.model, NormalDay(study).today)
    file = InpFile(read_file(design))
    model = replace(read_model(file, geometry=False), duration=study.model.duration)
    nodes, links = model.nodes_of(study.model.node_ids), model.links_of(study.model.link_ids)
    after = simulate(file.engine_bytes, model, Conditions()).of(nodes, links)
    return cache.encode(
        NormalDay(study).with_dry_at_no_pressure(after) if after.head.min() < DRY_HEAD else after
    )
