"""The command line. Exit 0 on success, 2 on bad input, 1 on anything else."""

import argparse
import os
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from platformdirs import user_data_path

from cli import commands
from cli.terminal import complain, reader_may_leave
from server.queue import DEMO_DISK_GB, TEAM_DISK_GB, RunLimits
from solver.epanet.scratch import remove_leftovers
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.option_text import describe
from solver.inputs.options import DEFAULTS, OWN_SCHEME, SPECS
from solver.inputs.quantities import Expected, Notation, parse_quantity
from solver.inputs.standards import BY_THE_RULES, METRIC, STANDARDS, US
from solver.inputs.unit_names import USUAL_UNITS
from solver.runtime.disk import DISK_IS_FULL, comes_of_a_full_disk
from solver.runtime.errors import DiskFullError, InputError
from solver.storage.open_studies import USUAL_BYTES
from solver.units import Units

_INSPECT_OPTIONS = (
    *("in_service", "rules", "min_pressure", "margin", "own_duration"),
    *("weights", "connections", "zone_tag", "zone"),
)
_READINGS = "CSV or Excel files of pressures, heads and flows, with any table of loggers."
_FOR_STUDY = (
    "The paper's problem, for study: the file's own first day, with nothing in hand. The design "
    "still gets a verdict, and nearly always fails it."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments: [^-]", message):
            message += '. Quote a value that has a space, as in "20 psi"'
        raise InputError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def main(argv: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may lack some id's letters
    try:
        arguments = _arguments((sys.argv[1:] if argv is None else argv) or ["serve", "--open"])
        remove_leftovers()
        return int(arguments.run(arguments) or 0)
    except DiskFullError as error:  # which is no fault of the input
        complain(f"valveplan: {error}")
    except InputError as error:
        flag = f" (--{error.option.replace('_', '-')})" if error.option else ""
        complain(f"valveplan: {error}{flag}")
        return 2
    except KeyboardInterrupt:
        complain("valveplan: stopped.")
    except Exception as error:
        if _comes_of_ctrl_c(error):
            complain("valveplan: stopped.")
            return 1
        if comes_of_a_full_disk(error):
            complain(f"valveplan: {DISK_IS_FULL}")
            return 1
        if os.environ.get("VALVEPLAN_DEBUG"):
            complain(traceback.format_exc())
        hint = "Set VALVEPLAN_DEBUG=1 to see where."
        complain(f"valveplan: {type(error).__name__}: {error}. {hint}")
    finally:
        with reader_may_leave(sys.stdout):
            sys.stdout.flush()  # argparse's help
    return 1


def _comes_of_ctrl_c(error: BaseException | None) -> bool:
    """One that lands in a compiled library can come out as another error."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _arguments(words: list[str]) -> argparse.Namespace:
    parser = _parser()
    arguments, rest = parser.parse_known_args(words)
    # argparse gives up on DESIGN.inp once a flag has come between it and NET.inp.
    if rest and vars(arguments).get("design", "") is None and not rest[0].startswith("-"):
        arguments.design = Path(rest.pop(0))
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="valveplan",
        description="Where to put pressure reducing valves, and how to set them. "
        "With no command, it opens the dashboard.",
    )
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, summary: str) -> argparse.ArgumentParser:
        added = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    inspect = command("inspect", commands.inspect, "Check a model, and give today's AZP.")
    inspect.add_argument("network", type=Path, metavar="NET.inp")
    inspect.add_argument("--json", action="store_true", help="Print one JSON object, in SI units.")
    _add_options(inspect, _INSPECT_OPTIONS)

    solve = command("solve", commands.solve, "Place and set valves. Ctrl-C keeps the best so far.")
    solve.add_argument("networks", type=Path, nargs="+", metavar="NET.inp")
    solve.add_argument("--out", type=Path, required=True, metavar="DIR", help="Where the files go.")
    searching = tuple(name for name, spec in SPECS.items() if spec.group != OWN_SCHEME)
    _add_options(solve, searching)
    check = command("check", commands.check, "Assess a scheme of your own, and change nothing.")
    check.add_argument("network", type=Path, metavar="NET.inp")
    check.add_argument(
        "design",
        type=Path,
        nargs="?",
        metavar="DESIGN.inp",
        help="NET.inp with your PRVs and closures.",
    )
    check.add_argument(
        "--settings", type=Path, metavar="VALVES.csv", help="Or a table of them, like valves.csv."
    )
    check.add_argument("--out", type=Path, required=True, metavar="DIR", help="Where the files go.")
    _add_options(check, ("improve", *searching))
    calibrate = command("calibrate", commands.calibrate, "Fit a model to its loggers' readings.")
    calibrate.add_argument("network", type=Path, metavar="NET.inp")
    calibrate.add_argument("readings", type=Path, nargs="+", metavar="READINGS.csv", help=_READINGS)
    calibrate.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="Where the files go."
    )
    _add_readings(solve, "Design on the model as these calibrate it, and allow for its error.")
    _add_readings(check, "From after the scheme was built, and from before too if you have them.")
    _add_readings(calibrate)
    for each in (inspect, solve, check, calibrate):
        each.add_argument("--units", choices=("file", "si", "us"), help="The units to show.")

    serve = command("serve", _serve, "Serve the dashboard.")
    serve.add_argument("--host", default="127.0.0.1", help="Default: loopback.")
    serve.add_argument("--port", type=int, default=8050, help="Default: 8050.")
    serve.add_argument("--open", action="store_true", help="Open a browser; use any free port.")
    token = os.environ.get("VALVEPLAN_TOKEN", "")
    serve.add_argument("--token", default=token, help="The access token (or VALVEPLAN_TOKEN).")
    serve.add_argument("--proxy-auth", action="store_true", help="A proxy does the signing in.")
    serve.add_argument("--allow-host", action="append", default=[], help="A name it is reached by.")
    serve.add_argument("--prefix", default="/", help="The path to serve under, such as /valveplan.")
    serve.add_argument("--demo", action="store_true", help="Examples only, with short runs.")
    for name, told in (
        (
            "tiles",
            "The street map's address, with {z}, {x} and {y}; or off. Default: OpenStreetMap's",
        ),
        ("tiles-credit", "The credit to show on it"),
    ):
        variable = f"VALVEPLAN_{name.upper().replace('-', '_')}"
        default = os.environ.get(variable, "")
        serve.add_argument(f"--{name}", default=default, help=f"{told} (or {variable}).")
    serve.add_argument("--queue", type=int, default=RunLimits.queue, help="The most runs in hand.")
    serve.add_argument(
        "--queue-each", type=int, help="One browser's part of those. Default: half (a demo: 1/4)."
    )
    serve.add_argument(
        "--disk-each",
        type=_number(None),
        help=f"GB for one browser's work. Default: {TEAM_DISK_GB:g} (a demo: {DEMO_DISK_GB:g}).",
    )
    serve.add_argument(
        "--max-cache",
        type=_number(None),
        default=USUAL_BYTES / 1e9,
        help="GB of memory for open models and results.",
    )
    serve.add_argument(
        "--max-time", type=_number("time"), default=RunLimits.seconds, help="Seconds for a run."
    )

    worker = command("worker", _work, "Run scenarios for a server that has a broker.")
    for each, at_once in ((serve, RunLimits.at_once), (worker, 1)):
        each.add_argument("--at-once", type=int, default=at_once, help="Runs at the same time.")
        each.add_argument(
            "--max-memory", type=_number(None), default=RunLimits.memory / 1e9, help="GB for a run."
        )
    data = Path(os.environ.get("VALVEPLAN_DATA") or user_data_path("valveplan", appauthor=False))
    broker = os.environ.get("VALVEPLAN_BROKER", "")
    for each in (solve, serve, worker):
        each.add_argument(
            "--data", type=Path, default=data, help="The data folder (or VALVEPLAN_DATA)."
        )
        each.add_argument("--broker", default=broker, help="redis://… (or VALVEPLAN_BROKER).")
    return parser


def _add_readings(parser: argparse.ArgumentParser, purpose: str = "") -> None:
    group = parser.add_argument_group("Readings")
    if purpose:
        how: dict[str, Any] = {"type": Path, "action": "extend", "nargs": "+", "default": []}
        group.add_argument("--readings", metavar="FILE", help=f"{_READINGS} {purpose}", **how)
    group.add_argument(
        "--dates",
        choices=("day-first", "month-first"),
        default="",
        help="How to read a date such as 06/01/2026, where the files do not show it.",
    )
    group.add_argument(
        "--time-zone",
        default="",
        metavar="ZONE",
        help="The network's own, such as Europe/London, for readings that are in UTC.",
    )


def _number(kind: str | None) -> Callable[[str], float]:
    def number(text: str) -> float:  # argparse puts this name in its message
        try:
            return float(text)
        except ValueError:
            return parse_quantity(text, Expected(kind), Notation())

    return number


def _add_options(parser: argparse.ArgumentParser, names: tuple[str, ...]) -> None:
    parser.epilog = (
        "A bare number is in SI. For another unit, type it: 35psi, 6in. With a model in US units, "
        "every pressure, flow, diameter and velocity needs its unit."
    )
    groups = {
        title: parser.add_argument_group(title)
        for title in dict.fromkeys(SPECS[n].group for n in names)
    }
    for name in names:
        spec, default = SPECS[name], DEFAULTS[name]
        how: dict[str, Any] = {"metavar": "|".join(spec.choices) or spec.kind.upper()}
        text = spec.help.replace("%", "%%")
        if name in BY_THE_RULES:
            metric, us = (
                describe(name, STANDARDS[rules][name], Units().switched(system))
                for rules, system in ((METRIC, "si"), (US, "us"))
            )
            text += f" Default: {metric}, or {us} under the US rules."
            how = {"action": argparse.BooleanOptionalAction} if spec.kind == "flag" else how
        elif spec.kind == "flag":
            how = {"action": "store_true"}
        elif name in ("waive", "hold_outage"):
            how = {"action": "extend", "nargs": "+", "metavar": "ID"}
            text += " Or give a CSV file."
        elif spec.kind in ID_LISTS:
            how = {"action": "append", "metavar": "ID[,ID]"}
            text += " Repeat it, or give a CSV file."
        elif spec.kind == "names":
            how = {"action": "extend", "nargs": "+", "metavar": "NAME=LINK"}
        elif spec.kind == "table":
            how = {"metavar": "FILE.csv"}
        elif spec.kind not in ("text", "prices") and name != "rules" and default is not None:
            unit = " " + USUAL_UNITS[spec.unit][0] if spec.unit else ""
            text += f" Default: {default if spec.choices else f'{default:g}'}{unit}."
        flag = "--" + name.replace("_", "-")
        group: Any = groups[spec.group]
        if name == "in_service":
            group, text = group.add_mutually_exclusive_group(), f"The default. {text}"
            study = {"dest": name, "action": "store_false", "help": _FOR_STUDY}
            group.add_argument("--normal-day-only", default=argparse.SUPPRESS, **study)
        group.add_argument(flag, default=argparse.SUPPRESS, help=text, **how)


def _serve(arguments: argparse.Namespace) -> None:
    from cli.serve import serve  # the only way from here to Dash

    serve(arguments)


def _work(arguments: argparse.Namespace) -> None:
    from cli.serve import work

    work(arguments)
