"""What is stored of a survey: the user's own files, and the calibration that came of them.

A calibrated model is a network of its own. Its model.inp is the calibrated text, and these lie
beside it.
"""

from pathlib import Path

from pydantic import Field, ValidationError

from solver.epanet.model import Model
from solver.inputs.readings.series import Calendar, Logs, ReadingFile
from solver.problem.fit import FORMAT_VERSION, Calibration, Fit, Traces
from solver.runtime.errors import DamagedError, InputError
from solver.runtime.limits import (
    MAX_FILE_BYTES,
    MAX_READING_FILES,
    MAX_READINGS_BYTES,
    MAX_STORED_READINGS,
)
from solver.schema import Schema
from solver.storage import damage
from solver.storage.schemas import decode, encode
from solver.storage.zips import member, opened_zip, zipped

FIT, TRACES, GIVEN, LOGS = "fit.json", "traces.json", "given.inp", "readings.zip"
# Each file of a calibrated network, with the most bytes that a scenario file may bring of it.
KEPT = {FIT: 30_000_000, TRACES: 30_000_000, GIVEN: MAX_FILE_BYTES, LOGS: MAX_STORED_READINGS}
_ABOUT = "about.json"


class _About(Schema):
    """The files of readings.zip are numbered, since users' names may repeat."""

    names: list[str]
    dates: str
    time_zone: str
    night_use: float = Field(default=0.0, ge=0, le=100)


class _Versioned(Schema):
    format_version: int


def packed_logs(logs: Logs) -> bytes:
    about = _About(
        names=[each.name for each in logs.files], night_use=logs.night_use, **vars(logs.calendar)
    )
    files = {_place(k, each.name): each.raw for k, each in enumerate(logs.files)}
    packed = zipped({_ABOUT: encode(about), **files})
    if len(packed) > MAX_STORED_READINGS:
        raise InputError(
            f"Compressed, the readings are over the limit of {MAX_STORED_READINGS / 1e6:.0f} MB "
            "for the dashboard. Give a few weeks of them, or use the command."
        )
    return packed


def unpacked_logs(packed: bytes) -> Logs:
    with opened_zip(packed, MAX_READING_FILES + 1) as archive:
        about = decode(member(archive, _ABOUT, 1_000_000), _About, "The stored readings' list")
        files, room = [], MAX_READINGS_BYTES
        for k, name in enumerate(about.names):
            files.append(ReadingFile(name, member(archive, _place(k, name), room)))
            room -= len(files[-1].raw)
    return Logs(tuple(files), Calendar(about.dates, about.time_zone), about.night_use)


def _place(number: int, name: str) -> str:
    return f"{number + 1}-" + "".join(c if c.isalnum() or c in ".-" else "_" for c in name[-80:])


def files_to_keep(found: Calibration, given: bytes, logs: bytes) -> dict[str, bytes]:
    return {FIT: found.fit.as_json(), TRACES: encode(found.traces), GIVEN: given, LOGS: logs}


def kept_files(folder: Path) -> dict[str, bytes]:
    found = {name: damage.stored_bytes(folder / name) for name in KEPT}
    return {name: data for name, data in found.items() if data is not None}


def read_fit(data: bytes, model: Model) -> Fit:
    try:
        if _Versioned.model_validate_json(data).format_version > FORMAT_VERSION:
            raise InputError("This was saved by a later ValvePlan. Upgrade to open it.")
        fit = Fit.model_validate_json(data)
    except ValidationError:
        raise DamagedError("Its fit.json is damaged.") from None
    if not fit.is_of(model):
        raise DamagedError("Its fit.json is not of this model.")
    return fit


def read_traces(folder: Path, fit: Fit) -> Traces:
    if (data := damage.stored_bytes(folder / TRACES)) is None:
        raise DamagedError("The stored pressures of this calibration are missing. Calibrate again.")
    traces = decode(data, Traces, "Its traces.json")
    kinds = traces.measured, traces.before, traces.after
    lengths = {len(row) for kind in kinds for row in kind}
    if {len(kind) for kind in kinds} != {len(fit.loggers)} or lengths != {len(traces.time)}:
        raise DamagedError("Its traces.json is damaged.")
    return traces
