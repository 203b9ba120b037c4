"""What `inspect` and `solve` do, and what they print."""

import json
import signal
import sys
import tempfile
import threading
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from server.cluster import Cluster
from server.owner import Owner
from server.queue import RunLimits
from solver.assessment.model_check import check_model, unmet_minimum
from solver.assessment.notes import map_warnings
from solver.assessment.operation import operation_warnings
from solver.assessment.overview import overview
from solver.epanet.text import read_file
from solver.errors import InputError, counted
from solver.optimise import optimise, read_problem
from solver.options import SPECS, Options
from solver.problem.problem import Problem
from solver.progress import Event, Progress
from solver.reports import ordering, sentences, service, sheets, write_all
from solver.result import Result
from solver.storage.intake import add_network
from solver.storage.run import Run
from solver.storage.store import Store, new_id
from solver.units import Units

_TABLES = (
    service.cases,
    service.limits,
    service.fails_shut,
    ordering.sizes,
    ordering.curves,
    sheets.duty,
    sheets.controls,
    sheets.sweep,
    sheets.supply,
    sheets.worth,
)


def printable(text: str) -> str:
    """An id cannot steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _options(arguments: Namespace) -> dict[str, Any]:
    """Checked as far as they can be before a model is read."""
    options = {name: value for name, value in vars(arguments).items() if name in SPECS}
    for name, value in options.items():
        if (
            isinstance(value, list)
            and value[0].lower().endswith((".csv", ".txt"))
            and not value[1:]
        ):
            options[name] = Path(value[0])
    tables = {name: {"": 1} for name in options if SPECS[name].kind == "table"}
    Options.from_values({k: v for k, v in options.items() if not isinstance(v, Path)} | tables)
    return options


def inspect(arguments: Namespace) -> None:
    problem = read_problem(read_file(arguments.network), _options(arguments))
    units = problem.model.units.switched(arguments.units)
    found = overview(problem, units)
    if arguments.json:
        print(json.dumps(found.plain(), indent=1))
        return
    lines = [
        sentences.contents(found),
        f"Average zone pressure today: {units.show(found.azp_m, digits=2)}, over "
        f"{counted(found.time_steps, 'time step')}.",
        sentences.critical(found.critical_junction, problem.model, units),
        *(f"Warning: {warning}" for warning in found.warnings),
    ]
    if found.retunable_prvs:
        lines.append("To see what retuning gains: solve with --retune-existing --valves 0.")
    print(printable("\n".join(lines)))


def solve(arguments: Namespace) -> int:
    options, paths, started = _options(arguments), arguments.networks, time.monotonic()
    problems = []
    for path in paths:  # all are checked before any is solved
        try:
            problems.append(read_problem(read_file(path), options))
        except InputError as error:
            raise InputError(
                f"{path}: {error}" if paths[1:] else str(error), error.option
            ) from None
    folders = _folders(arguments.out, paths)
    with _ctrl_c() as stop:
        if arguments.broker:
            results = _on_workers(arguments, problems, stop)
        else:
            spent = (time.monotonic() - started) / len(paths)
            pairs = zip(problems, paths, strict=True)
            results = (
                _here(problem, path.name, arguments.units, stop, spent) for problem, path in pairs
            )
        failures = 0
        for path, folder, result in zip(paths, folders, results, strict=True):
            if isinstance(result, str):
                print(printable(f"valveplan: {path}: {result}"), file=sys.stderr)
                failures += 1
                continue
            units = result.problem.model.units.switched(arguments.units)
            write_all(result, folder, units)
            print(printable(f"{_told(result, units)}\nFiles are in {folder}"))
    return int(failures > 0)


def _folders(out: Path, paths: list[Path]) -> list[Path]:
    """One for each model, made now so that a bad place is found before the work is done."""
    seen, folders = Counter[str](), []
    for path in paths:
        seen[path.stem.lower()] += 1
        twin = f"-{seen[path.stem.lower()]}" * (seen[path.stem.lower()] > 1)
        folders.append(out / f"{path.stem}{twin}" if paths[1:] else out)
        if path.resolve().parent == folders[-1].resolve() / "alternatives" or (
            path.resolve() == (folders[-1] / "design.inp").resolve()
        ):
            raise InputError(f"The results would replace {path}. Choose another --out folder.")
        try:
            folders[-1].mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folders[-1]).close()
        except OSError as error:
            raise InputError(
                f"Cannot write to the folder {folders[-1]}: {error.strerror}."
            ) from None
    return folders


@contextmanager
def _ctrl_c() -> Iterator[threading.Event]:
    """The first asks the run to stop and keep its best design. The second ends it."""
    asked = threading.Event()

    def handle(*_: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, previous)


def _here(
    problem: Problem, name: str, system: str | None, stop: threading.Event, spent: float
) -> Result:
    console, units = Console(stderr=True, soft_wrap=True), problem.model.units.switched(system)
    with console.status(Text(printable(name))) as status:

        def show(event: Event) -> None:
            where = printable(", ".join(event.pipes)) or "existing PRVs"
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
        return optimise(problem, name, Progress(limit - for_files, show, stop.is_set, spent))


def _on_workers(
    arguments: Namespace, problems: list[Problem], stop: threading.Event
) -> Iterator[Result | str]:
    store, limits = Store(arguments.data), RunLimits(queue=sys.maxsize, seconds=float("inf"))
    cluster, owner = Cluster(arguments.broker, store, limits), Owner(store, new_id(), limits)
    cluster.check()
    try:
        runs = []
        for problem, path in zip(problems, arguments.networks, strict=True):
            network = add_network(store, problem.file.raw, path.name, owner.id)
            runs.append(Run(store, owner.submit(network, problem.options).id))
            cluster.run.delay(runs[-1].id)
        print(f"Sent {counted(len(runs), 'run')} to the workers. Waiting…", file=sys.stderr)
        for run, problem in zip(runs, problems, strict=True):
            while (status := run.status()).active:
                for each in runs if stop.is_set() else ():
                    owner.stop(each.id, keep=True)
                time.sleep(0.2)
            yield run.result(problem) or f"the run was {status.state}. {status.message}"
    finally:
        for network in store.networks(owner.id):
            owner.delete_network(network.id)


def _told(result: Result, units: Units) -> str:
    problem = result.problem
    unmet = unmet_minimum(problem, units)
    lines = [sentences.headline(result, units), service.headline(result)]
    lines += [*(f"Warning: {w}" for w in unmet), *filter(None, [service.cost(result, units)])]
    if flag := sentences.later_days_flag(result, units):
        lines.append(f"{flag} Use --all-days to prevent it.")
    lines += [f"  {valve.id}: {sheets.site(valve, units)}" for valve in result.all_valves]
    for frame in (make(result, units) for make in (_TABLES if result.all_valves else _TABLES[1:2])):
        if len(frame):
            rows = [list(frame.columns), *frame.to_numpy().tolist()]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    lines += ["", *filter(None, [sentences.best_count(result), result.stop_reason])]
    warnings = [
        f"{v.id}: {w}"
        for v in result.all_valves
        if not (v.boundary and v.new)
        for w in sentences.duty_warnings(v, units)
    ]
    warnings += result.notes * bool(result.all_valves) + check_model(problem, units)[len(unmet) :]
    warnings += operation_warnings(result.operation, units) + map_warnings(problem)
    return "\n".join(lines + [f"Warning: {warning}" for warning in warnings])
