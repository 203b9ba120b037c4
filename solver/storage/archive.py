"""A scenario as one file: a zip of model.inp and scenario.json, read without unpacking it."""

import io
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from solver.epanet.model import Model
from solver.runtime.errors import InputError
from solver.runtime.limits import MAX_FILE_BYTES
from solver.schema import Schema
from solver.storage.format_1 import Format1Solution
from solver.storage.run import Run
from solver.storage.schemas import StoredSolution, decode, encode
from solver.storage.store import Scenario, Store
from solver.storage.stored_options import StoredOptions
from solver.variants.solution import Solution

SUFFIX = ".valveplan"
_MAX_DESCRIPTION_BYTES = 20_000_000
_MAX_DESCRIPTION_VALUES = 1_500_000
_MAX_MEMBERS = 1_000
_MEMBER_MARK = b"PK\x01\x02"
_LONGEST_NAME = 120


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
        archive.writestr("model.inp", store.model_bytes(store.network(scenario.network)))
    return buffer.getvalue()


def is_archive(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def unpack(raw: bytes) -> Archive:
    if raw.count(_MEMBER_MARK) > _MAX_MEMBERS:
        raise InputError(f"The scenario file is over the limit of {_MAX_MEMBERS:,} files inside.")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            text = _member(archive, "scenario.json", _MAX_DESCRIPTION_BYTES)
            if sum(map(text.count, (b",", b"[", b"{"))) > _MAX_DESCRIPTION_VALUES:
                raise _over("scenario.json", f"{_MAX_DESCRIPTION_VALUES:,} values")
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
    name, network_name = (each[:_LONGEST_NAME] for each in (stored.name, stored.network_name))
    return Archive(name or "Opened", network_name, model, options, designs)


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    # zipfile unpacks the other methods a whole block at a time, however large that turns out.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"The scenario file's {name} is compressed in a way that ValvePlan does not use. "
            "Save the scenario again, or zip it with Deflate."
        )
    if archive.getinfo(name).file_size > most:
        raise _over(name, f"{most / 1e6:.0f} MB")
    with archive.open(name) as stream:
        return stream.read(most)  # with no size, it would unpack all before it met the stated one


def _over(name: str, limit: str) -> InputError:
    return InputError(f"The scenario file's {name} is over the limit of {limit}.")
