"""A scenario as one file: a zip of model.inp and scenario.json, read without unpacking it."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass

from solver.design.solution import Plan
from solver.errors import InputError
from solver.limits import MAX_FILE_BYTES
from solver.options import Options
from solver.storage.run import Run
from solver.storage.store import FORMAT_VERSION, Scenario, Store, versioned

SUFFIX = ".valveplan"
_MAX_DESCRIPTION_BYTES = 20_000_000


@dataclass(frozen=True)
class Archive:
    name: str
    network_name: str
    model: bytes
    options: Options
    plan: Plan | None


def pack(store: Store, scenario: Scenario) -> bytes:
    """It holds designs and no figures: those are replayed wherever it is opened."""
    plan = Run(store, scenario.id).plan()
    description = {
        "format_version": FORMAT_VERSION,
        "name": scenario.name,
        "network_name": store.network(scenario.network).name,
        "options": scenario.options.values(),
        "plan": plan.to_json() if plan else None,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("scenario.json", json.dumps(description))
        archive.write(store.network_folder(scenario.network) / "model.inp", "model.inp")
    return buffer.getvalue()


def is_archive(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def unpack(raw: bytes) -> Archive:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            stored = versioned(
                json.loads(_member(archive, "scenario.json", _MAX_DESCRIPTION_BYTES))
            )
            model = _member(archive, "model.inp", MAX_FILE_BYTES)
        options = Options.from_values(stored["options"])
        plan = Plan.from_json(stored["plan"]) if stored["plan"] else None
        return Archive(
            str(stored["name"]) or "Opened", str(stored["network_name"]), model, options, plan
        )
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
        OverflowError,
    ):
        raise InputError("This is not a ValvePlan scenario file, or it is damaged.") from None


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    with archive.open(name) as stream:
        data = stream.read(most + 1)
    if len(data) > most:
        raise InputError(f"The scenario file's {name} is over the limit of {most / 1e6:.0f} MB.")
    return data
