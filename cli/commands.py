"""What `inspect`, `calibrate`, `solve` and `check` do."""

import json
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from cli.folders import made_folders
from cli.terminal import complain, printable, say, silence
from server.signals import stop_signals
from solver.calibration.commissioned import Measured
from solver.epanet.text import read_file
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.options import SPECS, Options
from solver.inputs.quantities import NEED_A_UNIT
from solver.inputs.readings.series import Calendar, Logs
from solver.metrics.overview import overview
from solver.optimise import optimise, read_check, read_problem
from solver.problem.problem import Problem
from solver.problem.scheme import SchemeFile
from solver.reports.names import CALIBRATED, FIT, LOGGERS, refuse_a_schemes_folder
from solver.result.summary import Result
from solver.runtime.errors import InputError, SimulationError, counted
from solver.runtime.progress import Event, Progress


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would end the run."""
        self.quiet = True
        silence(sys.stderr)


def _options(arguments: Namespace, checking: bool = False) -> dict[str, Any]:
    """Checked as far as they can be before a model is read."""
    options = {name: value for name, value in vars(arguments).items() if name in SPECS}
    for name, value in options.items():
        if (
            SPECS[name].kind in ID_LISTS
            and value[0].lower().endswith((".csv", ".txt"))
            and not value[1:]
        ):
            options[name] = Path(value[0])
    tables = {name: {"": 1} for name in options if SPECS[name].kind == "table"}
    # How a pressure or a flow is to be read depends on the model's own units.
    given = {k: v for k, v in options.items() if SPECS[k].unit not in NEED_A_UNIT}
    given = {k: v for k, v in given.items() if not isinstance(v, Path)}
    Options.from_values(given | tables | ({"scheme": "still to be read"} if checking else {}))
    return options


def inspect(arguments: Namespace) -> None:
    problem = read_problem(read_file(arguments.network), _options(arguments))
    units = problem.model.units.switched(arguments.units)
    found = overview(problem, units)
    if arguments.json:
        say(json.dumps(found.plain(), indent=1))
        return
    from solver.reports import sentences  # pandas is slow to import

    lines = [
        sentences.contents(found),
        f"Average zone pressure today: {units.show(found.azp_m, digits=2)}, over "
        f"{counted(found.time_steps, 'time step')}.",
        sentences.critical(found.critical_junction, problem.model, units),
        *(f"Warning: {warning}" for warning in found.warnings),
    ]
    if found.retunable_prvs:
        lines.append("To see what retuning gains: solve with --retune-existing --valves 0.")
    say("\n".join(lines))


def _logs(arguments: Namespace) -> Logs | None:
    if not arguments.readings:
        if flag := "--dates" * bool(arguments.dates) or "--time-zone" * bool(arguments.time_zone):
            raise InputError(f"{flag} is about readings, and no --readings were given.")
        return None
    return Logs.at(arguments.readings, Calendar(arguments.dates, arguments.time_zone))


def calibrate(arguments: Namespace) -> None:
    from cli.summary import told_of_a_fit
    from solver.logged import calibrated  # pandas is slow to import
    from solver.reports.folder import write_calibration

    path, out = arguments.network, arguments.out
    raw, logs = read_file(path), _logs(arguments) or Logs(())
    refuse_a_schemes_folder(out)
    made_folders(out, [path], arguments.readings, (CALIBRATED, FIT, LOGGERS))
    with _Console(stderr=True).status(Text(f"Calibrating {printable(path.name)}")):
        found = calibrated(raw, logs, path.name)
    units = found.model.units.switched(arguments.units)
    _tell_of_copies(write_calibration(found, out, units))
    say(f"{told_of_a_fit(found, units)}\nFiles are in {out}")


def _solve_on_readings(arguments: Namespace, options: dict[str, Any], logs: Logs) -> int:
    from solver.logged import read_logged_problem

    path, out = arguments.networks[0], arguments.out
    if arguments.networks[1:]:
        raise InputError("Readings are of one network, so give one model.", "readings")
    raw = read_file(path)
    made_folders(out, [path], [*arguments.readings, *_tables(options)], (CALIBRATED, FIT))
    with _Console(stderr=True).status(Text(f"Calibrating {printable(path.name)}")):
        problem = read_logged_problem(raw, options, logs)
    return _solve_all(arguments, [problem], [out], reading=0.0)


def solve(arguments: Namespace) -> int:
    options, paths, started = _options(arguments), arguments.networks, time.monotonic()
    if logs := _logs(arguments):
        return _solve_on_readings(arguments, options, logs)
    problems = []
    for path in paths:  # all are checked before any is solved
        try:
            problems.append(read_problem(read_file(path), options))
        except InputError as error:
            raise InputError(
                f"{path}: {error}" if paths[1:] else str(error), error.option
            ) from None
    folders = made_folders(arguments.out, paths, _tables(options))
    return _solve_all(arguments, problems, folders, time.monotonic() - started)


def _solve_all(
    arguments: Namespace, problems: list[Problem], folders: list[Path], reading: float
) -> int:
    """`reading` is the seconds that count against the time limit already."""
    paths, failures = arguments.networks, 0
    with stop_signals() as stop:
        if arguments.broker:
            from cli.batch import on_workers  # which imports Dash

            results = on_workers(arguments, problems, stop)
        else:
            results = _in_turn(arguments, problems, stop, reading)
        for path, folder, result in zip(paths, folders, results, strict=True):
            if isinstance(result, Result) and not result.has_answer:
                result = _why_there_is_no_answer(stop, folder)
            try:
                if isinstance(result, Result):
                    _hand_over(result, folder, arguments.units, f"{path}:\n" * bool(paths[1:]))
                    continue
            except InputError as error:
                if not paths[1:]:
                    raise
                result = str(error)
            complain(f"valveplan: {path}: {result}")
            failures += 1
    return int(failures > 0)


def _why_there_is_no_answer(stop: threading.Event, folder: Path) -> str:
    left = f"before it had a design, so nothing was written to {folder}."
    if stop.is_set():
        return f"it was stopped {left}"
    return f"the time limit was reached {left} Give it a longer --time-limit."


def _in_turn(
    arguments: Namespace, problems: list[Problem], stop: threading.Event, reading: float
) -> Iterator[Result | str]:
    """One model's failure is no reason to lose the others."""
    paths = arguments.networks
    for place, (problem, path) in enumerate(zip(problems, paths, strict=True)):
        if place and stop.is_set():
            yield "it was stopped before this model began."
            continue
        try:
            yield _here(problem, path.name, arguments.units, stop, reading / len(paths))
        except (InputError, SimulationError) as error:
            if not paths[1:]:
                raise
            yield str(error)


def check(arguments: Namespace) -> None:
    options, started, out = _options(arguments, checking=True), time.monotonic(), arguments.out
    if bool(arguments.design) == bool(arguments.settings):
        raise InputError("Give either your edited model, DESIGN.inp, or --settings VALVES.csv.")
    path = arguments.design or arguments.settings
    is_table = bool(arguments.settings) or path.suffix.lower() == ".csv"
    scheme = SchemeFile(read_file(path), path.name, is_table)
    raw, measured = read_file(arguments.network), None
    if logs := _logs(arguments):
        from solver.logged import read_logged_check

        problem, measured = read_logged_check(raw, options, scheme, logs)
    else:
        problem = read_check(raw, options, scheme)
    made_folders(out, [arguments.network], [path, *arguments.readings, *_tables(options)])
    with stop_signals() as stop:
        spent = time.monotonic() - started
        result = _here(problem, arguments.network.name, arguments.units, stop, spent, measured)
        _hand_over(result, out, arguments.units)


def _hand_over(result: Result, folder: Path, system: str | None, heading: str = "") -> None:
    from cli.summary import told
    from solver.reports.folder import write_all

    units = result.problem.model.units.switched(system)
    _tell_of_copies(write_all(result, folder, units))
    say(f"{heading}{told(result, units)}\nFiles are in {folder}")


def _tell_of_copies(copies: list[Path]) -> None:
    for copy in copies:
        complain(f"A file of yours had the name of one of the results. It is now {copy}.")


def _tables(options: dict[str, Any]) -> list[Path]:
    return [Path(v) for k, v in options.items() if isinstance(v, Path) or SPECS[k].kind == "table"]


def _here(
    problem: Problem,
    name: str,
    system: str | None,
    stop: threading.Event,
    spent: float,
    measured: Measured | None = None,
) -> Result:
    console, units = _Console(stderr=True, soft_wrap=True), problem.model.units.switched(system)
    with console.status(Text(printable(name))) as status:

        def show(event: Event) -> None:
            sites = [*event.pipes, *(f"{link} closed" for link in event.closed)]
            where = printable(", ".join(sites)) or "existing PRVs"
            if event.kind == "iteration":
                status.update(Text(f"{event.phase}: trying {where}. Ctrl-C keeps the best so far."))
                return
            text = event.phase
            status.update(Text(f"{printable(name)}. Ctrl-C keeps the best so far."))
            if event.azp_m is not None:
                text = f"  EPANET accepts {units.show(event.azp_m, digits=2)} with {where}"
            console.print(Text(f"{event.seconds:6.1f} s  {text}"))

        limit = problem.options.time_limit
        for_files = min(3 + len(problem.model.link_ids) / 4000, limit / 3)  # the report is slow
        progress = Progress(limit - for_files, show, stop.is_set, spent, for_files)
        return optimise(problem, name, progress, measured)
