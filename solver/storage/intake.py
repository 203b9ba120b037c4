"""Taking a model into the store."""

import io
import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from types import MappingProxyType
from zipfile import ZipFile

from solver.epanet.text import InpFile
from solver.examples import EXAMPLES
from solver.runtime.errors import DamagedError, InputError
from solver.runtime.files import write_atomically
from solver.storage import damage
from solver.storage.readings import FIT
from solver.storage.rebuild import calibrated_example
from solver.storage.schemas import StoredNetwork
from solver.storage.store import NOBODY, NotFoundError, Store, digest, new_id

log = logging.getLogger("valveplan")


def add_network(
    store: Store,
    raw: bytes,
    name: str,
    owner: str,
    kept: Mapping[str, bytes] = MappingProxyType({}),
) -> StoredNetwork:
    """`kept` has the other files of a calibrated model."""
    InpFile(raw)  # refuses at once what is too large, or no model at all
    named = {"id": new_id(), "name": store.network_name(name, owner), "owner": owner, "example": ""}
    network = _described(named, raw, kept)
    if not (twin := store.twin_of(network, owner)):
        return _take_in(store, network, raw, kept)
    folder = store.network_folder(twin.id)
    for file, data in {"model.inp": raw, **kept}.items():
        with suppress(DamagedError):
            if damage.stored_bytes(folder / file) == data:
                continue
        write_atomically(folder / file, data)  # it was damaged, and now its scenarios open again
    return twin


def example_network(store: Store, key: str) -> StoredNetwork:
    if key not in EXAMPLES:
        raise NotFoundError("There is no example of that name.")
    raw, fingerprint = _example(key)
    # The id follows the content, so an example that changes leaves old scenarios their own.
    named = {
        "id": f"{key}-{fingerprint[:12]}",
        "name": EXAMPLES[key].title,
        "owner": NOBODY,
        "example": key,
    }
    if not _opens(store, named["id"]):
        with store.lock(f"example-{key}"):
            if not _opens(store, named["id"]):
                kept = _calibrated(key) if EXAMPLES[key].is_calibrated else {}
                raw = kept.pop("model.inp", raw)
                _take_in(store, _described(named, raw, kept), raw, kept)
    return store.network(named["id"])


def _calibrated(key: str) -> dict[str, bytes]:
    with ZipFile(io.BytesIO(calibrated_example(key))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _described(named: dict[str, str], raw: bytes, kept: Mapping[str, bytes]) -> StoredNetwork:
    return StoredNetwork(**named, digest=digest(raw), fit=digest(kept[FIT]) if kept else "")


def _opens(store: Store, network_id: str) -> bool:
    """An example that is damaged is made again."""
    try:
        store.baseline(store.network(network_id).id)
    except (NotFoundError, DamagedError):
        return False
    return (store.network_folder(network_id) / "model.inp").exists()


@lru_cache
def _example(key: str) -> tuple[bytes, str]:
    raw = EXAMPLES[key].read()
    logs = EXAMPLES[key].logs().files if EXAMPLES[key].is_calibrated else ()
    return raw, digest(raw + b"".join(each.raw for each in logs))


def _take_in(
    store: Store, network: StoredNetwork, raw: bytes, kept: Mapping[str, bytes]
) -> StoredNetwork:
    folder = store.begin(store.network_folder(network.id), network.owner)
    try:
        for name, data in {"model.inp": raw, **kept}.items():
            write_atomically(folder / name, data)
        store.studies.part(network.id, "baseline", lambda: store.load_baseline(network))
        store.save_network(network)
    except InputError:
        log.info("A model of %d bytes was refused", len(raw))  # the message may quote the model
        store.remove(folder)
        raise
    log.info("Network %.8s was stored, %d bytes", network.id, len(raw))
    return network
