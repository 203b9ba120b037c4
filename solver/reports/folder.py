"""A result's files in a folder of the user's, in place of an earlier result's."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from solver.design.controls import CONTROLS
from solver.problem.fit import Calibration
from solver.reports import calibration
from solver.reports.files import files_of
from solver.reports.names import (
    ALTERNATIVES,
    CALIBRATED,
    FIT,
    IN_DEGREES,
    LOGGERS,
    PART_WORKBOOK,
    REPORT,
    SUMMARY,
    refuse_a_schemes_folder,
)
from solver.result.alternatives import PUT_FORWARD, RETUNING_ALONE, TRIMMED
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
    return _write(files, folder, SUMMARY, _earlier_files)


def write_calibration(found: Calibration, folder: Path, units: Units) -> list[Path]:
    """The same, for a calibration."""
    refuse_a_schemes_folder(folder)
    files = {folder / name: make(found, units) for name, make in calibration.FILES.items()}
    return _write(files, folder, FIT, lambda _: [])


def _write(
    files: dict[Path, bytes], folder: Path, summary: str, earlier: Callable[[Path], list[Path]]
) -> list[Path]:
    files[folder / summary] = files.pop(folder / summary)  # last, to say that all are there
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder):
            kept = _copies_of_strangers(_not_ours(files, folder))
            replace_together(files, earlier(folder))
            return kept
    except OSError as error:
        raise folder_error(error, folder) from None
    except StorageError as error:
        raise type(error)(f"{folder}: {error}") from None


def _not_ours(files: Iterable[Path], folder: Path) -> list[Path]:
    """With no earlier result there, a file that has one of our names is not ours."""
    fitted = {folder / name for name in (CALIBRATED, FIT, LOGGERS)}
    has_fit, has_result = (bool(versions(folder / name)) for name in (FIT, SUMMARY))
    return [
        path
        for path in files
        if not (has_fit if path in fitted else has_result or (has_fit and path.name == REPORT))
    ]


def _copies_of_strangers(files: Iterable[Path]) -> list[Path]:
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
    if any(map(_has_a_fit, summaries)):
        found += [folder / CALIBRATED, folder / FIT]
    if PUT_FORWARD in names:
        found.append(folder / PART_WORKBOOK)
    return found + [folder / IN_DEGREES] * bool(summaries)


def _has_a_fit(path: Path) -> bool:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return "fit" in json.loads(path.read_bytes())
    return False


def _alternatives_in(path: Path) -> list[str]:
    try:
        summary = json.loads(path.read_bytes())
        names = [f"runner-up-{k + 1}" for k in range(len(summary["runners_up"]))]
        names += [f"valves-{int(row['valves'])}" for row in summary["sweep"]]
        names += [f"control-{kind}" for kind in CONTROLS if kind in summary["azp_by_control_m"]]
        beside = {row["name"] for row in summary.get("side_by_side", ())}
        names += beside & {"best-settings", "best-scheme"}
        names += [TRIMMED] * ("azp_m" in summary.get("commissioning", {}).get("trim", {}))
        names += [PUT_FORWARD] * ("put_forward" in summary)
        builds = summary["valves"] or summary.get("boundary_valves")
        return names + [RETUNING_ALONE] * bool(builds and summary["retuned_valves"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return []
