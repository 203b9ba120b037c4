"""A scenario as one file: a zip of model.inp, scenario.json and any readings."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field

from solver.epanet.model import Model
from solver.runtime.limits import MAX_FILE_BYTES, MAX_STORED_READINGS
from solver.schema import Schema
from solver.storage import readings
from solver.storage.format_1 import Format1Solution
from solver.storage.run import Run
from solver.storage.schemas import StoredSolution, decode, encode
from solver.storage.store import Scenario, Store
from solver.storage.stored_options import StoredOptions
from solver.storage.zips import member, opened_zip, over_the_limit, zipped
from solver.variants.solution import Solution

SUFFIX = ".valveplan"
_MAX_DESCRIPTION_BYTES = 20_000_000
_MAX_DESCRIPTION_VALUES = 1_500_000
_MAX_MEMBERS = 1_000
_CALIBRATION = "calibration/"
_LONGEST_NAME = 120


class Description(Schema):
    """Its scenario.json. It holds designs and no figures: those are replayed where it is opened."""

    name: str
    network_name: str
    options: dict[str, Any]
    designs: StoredSolution | None = None
    is_calibrated: bool = False  # so it must not open without its allowances
    plan: Format1Solution | None = Field(default=None, exclude=True)  # format 1's designs


@dataclass(frozen=True)
class Archive:
    name: str
    network_name: str
    model: bytes
    options: StoredOptions
    designs: StoredSolution | Format1Solution | None
    kept: dict[str, bytes]  # the other files of a calibrated model
    logs: bytes  # the readings of a built scheme

    def solution(self, model: Model) -> Solution | None:
        if isinstance(self.designs, Format1Solution):
            return self.designs.to_solution(model)
        return self.designs.to_solution() if self.designs else None


def pack(store: Store, scenario: Scenario) -> bytes:
    solution = Run(store, scenario.id).solution()
    description = Description(
        name=scenario.name,
        network_name=store.network(scenario.network).name,
        options=scenario.stored_options.values(),
        designs=StoredSolution.of(solution) if solution else None,
        is_calibrated=bool(store.network(scenario.network).fit),
    )
    network = store.network(scenario.network)
    store.baseline(network.id)  # which refuses a calibration that is damaged
    files = {"scenario.json": encode(description), "model.inp": store.model_bytes(network)}
    kept = readings.kept_files(store.network_folder(network.id)) if network.fit else {}
    files |= {_CALIBRATION + name: data for name, data in kept.items()}
    if logs := store.logs_of(scenario):
        files[readings.LOGS] = logs
    return zipped(files)


def is_archive(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def unpack(raw: bytes) -> Archive:
    with opened_zip(raw, _MAX_MEMBERS) as archive:
        text = member(archive, "scenario.json", _MAX_DESCRIPTION_BYTES)
        if sum(map(text.count, (b",", b"[", b"{"))) > _MAX_DESCRIPTION_VALUES:
            raise over_the_limit("scenario.json", f"{_MAX_DESCRIPTION_VALUES:,} values")
        stored = decode(text, Description, "The scenario file")
        model, held = member(archive, "model.inp", MAX_FILE_BYTES), archive.namelist()
        kept = {
            name: member(archive, _CALIBRATION + name, most)
            for name, most in readings.KEPT.items()
            if _CALIBRATION + name in held or (stored.is_calibrated and name == readings.FIT)
        }
        logs = member(archive, readings.LOGS, MAX_STORED_READINGS) if readings.LOGS in held else b""
    options, designs = StoredOptions.read(stored.options), stored.designs or stored.plan
    name, network_name = (each[:_LONGEST_NAME] for each in (stored.name, stored.network_name))
    return Archive(
        name or "Opened",
        network_name,
        model,
        options,
        designs,
        kept if stored.is_calibrated else {},
        logs,
    )
