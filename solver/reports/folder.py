"""A result's files in a folder of the user's, in place of an earlier result's."""

import json
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from solver.design.controls import CONTROLS
from solver.reports.files import files_of
from solver.reports.names import ALTERNATIVES, IN_DEGREES, SUMMARY
from solver.result.alternatives import RETUNING_ALONE
from solver.result.summary import Result
from solver.runtime.errors import InputError, StorageError
from solver.runtime.files import (
    folder_error,
    replace_together,
    sole_writer,
    versions,
    write_atomically,
)
from solver.units import Units


def write_all(result: Result, folder: Path, units: Units) -> list[Path]:
    """Gives the copies that it made of the user's own files, where those were in the way."""
    if not result.has_answer and versions(folder / SUMMARY):
        raise InputError(f"The run ended before it had a design, so {folder} keeps its result.")
    files = {folder / ALTERNATIVES / f"{k}.inp": text for k, text in result.alternatives.items()}
    files |= {folder / name: make(result, units) for name, make in files_of(result).items()}
    files[folder / SUMMARY] = files.pop(folder / SUMMARY)  # last, to say that all are there
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder):
            kept = [] if versions(folder / SUMMARY) else _copies_of_strangers(files)
            replace_together(files, _earlier_files(folder))
            return kept
    except OSError as error:
        raise folder_error(error, folder) from None
    except StorageError as error:
        raise type(error)(f"{folder}: {error}") from None


def _copies_of_strangers(files: Iterable[Path]) -> list[Path]:
    """With no earlier result there, a file that has one of our names is not ours."""
    copies = []
    for path in filter(Path.is_file, files):
        names = (path.with_stem(f"{path.stem}-yours" + f"-{k}" * (k > 1)) for k in count(1))
        copies.append(next(name for name in names if not name.exists()))
        write_atomically(copies[-1], path.read_bytes())
    return copies


def _earlier_files(folder: Path) -> list[Path]:
    """Only what an earlier result.json tells of. The user's own files may have names like ours."""
    summaries = versions(folder / SUMMARY)
    names = {name for path in summaries for name in _alternatives_in(path)}
    found = [folder / ALTERNATIVES / f"{name}.inp" for name in sorted(names)]
    return found + [folder / IN_DEGREES] * bool(summaries)


def _alternatives_in(path: Path) -> list[str]:
    try:
        summary = json.loads(path.read_bytes())
        names = [f"runner-up-{k + 1}" for k in range(len(summary["runners_up"]))]
        names += [f"valves-{int(row['valves'])}" for row in summary["sweep"]]
        names += [f"control-{kind}" for kind in CONTROLS if kind in summary["azp_by_control_m"]]
        beside = {row["name"] for row in summary.get("side_by_side", ())}
        names += beside & {"best-settings", "best-scheme"}
        builds = summary["valves"] or summary.get("boundary_valves")
        return names + [RETUNING_ALONE] * bool(builds and summary["retuned_valves"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
