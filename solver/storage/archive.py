"""A scenario as one file: a zip of model.inp and scenario.json, read without unpacking it."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from solver.design.solution import Solution
from solver.epanet.model import Model
from solver.errors import InputError
from solver.limits import MAX_FILE_BYTES
from solver.schema import Schema
from solver.storage.format_1 import Format1Solution
from solver.storage.run import Run
from solver.storage.schemas import StoredSolution, decode, encode
from solver.storage.store import Scenario, Store
from solver.storage.stored_options import StoredOptions

SUFFIX = ".valveplan"
_MAX_DESCRIPTION_BYTES = 20_000_000


class Description(Schema):
    """Its scenario.json. It holds designs and no figures: those are replayed where it is opened."""

    name: str
    network_name: str
    options: dict[str, Any]
    designs: StoredSolution | None = None
    plan: Format1Solution | None = Field(default=None, exclude=True)  # format 1's designs


@dataclass(frozen=True)
class Archive:
    name: str
    network_name: str
    model: bytes
    options: StoredOptions
    designs: StoredSolution | Format1Solution | None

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
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("scenario.json", encode(description))
        archive.write(store.network_folder(scenario.network) / "model.inp", "model.inp")
    return buffer.getvalue()


def is_archive(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def unpack(raw: bytes) -> Archive:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            text = _member(archive, "scenario.json", _MAX_DESCRIPTION_BYTES)
            stored = decode(text, Description, "The scenario file")
            model = _member(archive, "model.inp", MAX_FILE_BYTES)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        ValueError,
        RuntimeError,
        OverflowError,
    ):
        raise InputError("This is not a ValvePlan scenario file, or it is damaged.") from None
    options, designs = StoredOptions.read(stored.options), stored.designs or stored.plan
    return Archive(stored.name or "Opened", stored.network_name, model, options, designs)


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    with archive.open(name) as stream:
        data = stream.read(most + 1)
    if len(data) > most:
        raise InputError(f"The scenario file's {name} is over the limit of {most / 1e6:.0f} MB.")
    return data
