"""What `inspect`, `solve` and `check` do."""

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

from cli.summary import told
from server.cluster import Cluster
from server.owner import Owner
from server.queue import RunLimits
from solver.assessment.overview import overview
from solver.epanet.text import read_file
from solver.errors import InputError, counted
from solver.optimise import optimise, read_check, read_problem
from solver.option_spec import ID_LISTS
from solver.options import SPECS, Options
from solver.problem.problem import Problem
from solver.problem.scheme import SchemeFile
from solver.progress import Event, Progress
from solver.reports import FILES, IN_DEGREES, sentences, write_all
from solver.result import Result
from solver.storage.intake import add_network
from solver.storage.run import Run
from solver.storage.store import Store, new_id


def printable(text: str) -> str:
    """An id cannot steer the terminal."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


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
    given = {k: v for k, v in options.items() if not isinstance(v, Path)}
    Options.from_values(given | tables | ({"scheme": "still to be read"} if checking else {}))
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
            _hand_over(result, folder, arguments.units)
    return int(failures > 0)


def check(arguments: Namespace) -> None:
    options, started, out = _options(arguments, checking=True), time.monotonic(), arguments.out
    if bool(arguments.design) == bool(arguments.settings):
        raise InputError("Give either your edited model, DESIGN.inp, or --settings VALVES.csv.")
    path = arguments.design or arguments.settings
    is_table = bool(arguments.settings) or path.suffix.lower() == ".csv"
    scheme = SchemeFile(read_file(path), path.name, is_table)
    problem = read_check(read_file(arguments.network), options, scheme)
    _refuse_to_replace(path, out)
    _folders(out, [arguments.network])
    with _ctrl_c() as stop:
        spent = time.monotonic() - started
        result = _here(problem, arguments.network.name, arguments.units, stop, spent)
    _hand_over(result, out, arguments.units)


def _hand_over(result: Result, folder: Path, system: str | None) -> None:
    units = result.problem.model.units.switched(system)
    write_all(result, folder, units)
    print(printable(f"{told(result, units)}\nFiles are in {folder}"))


def _refuse_to_replace(path: Path, folder: Path) -> None:
    if path.resolve().parent == folder.resolve() / "alternatives" or any(
        path.resolve() == (folder / name).resolve() for name in (*FILES, IN_DEGREES)
    ):
        raise InputError(f"The results would replace {path}. Choose another --out folder.")


def _folders(out: Path, paths: list[Path]) -> list[Path]:
    """One for each model, made now so that a bad place is found before the work is done."""
    seen, folders = Counter[str](), []
    for path in paths:
        seen[path.stem.lower()] += 1
        twin = f"-{seen[path.stem.lower()]}" * (seen[path.stem.lower()] > 1)
        folders.append(out / f"{path.stem}{twin}" if paths[1:] else out)
        _refuse_to_replace(path, folders[-1])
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
