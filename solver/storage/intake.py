"""Taking a model into the store."""

import logging
from functools import lru_cache

from solver.epanet.text import InpFile
from solver.examples import EXAMPLES
from solver.runtime.errors import DamagedError, InputError
from solver.runtime.files import write_atomically
from solver.storage.rebuild import load_baseline
from solver.storage.schemas import StoredNetwork
from solver.storage.store import NOBODY, NotFoundError, Store, digest, new_id

log = logging.getLogger("valveplan")


def add_network(store: Store, raw: bytes, name: str, owner: str) -> StoredNetwork:
    InpFile(raw)  # refuses at once what is too large, or no model at all
    name = store.network_name(name, owner)
    network = StoredNetwork(id=new_id(), name=name, owner=owner, digest=digest(raw), example="")
    twins = [each for each in store.networks(owner) if each.digest == network.digest]
    if not twins:
        return _take_in(store, network, raw)
    try:
        store.model_bytes(twins[0])
    except DamagedError:  # its scenarios open again
        write_atomically(store.network_folder(twins[0].id) / "model.inp", raw)
    return twins[0]


def example_network(store: Store, key: str) -> StoredNetwork:
    if key not in EXAMPLES:
        raise NotFoundError("There is no example of that name.")
    raw, fingerprint = _example(key)
    # The id follows the content, so an example that changes leaves old scenarios their own.
    network = StoredNetwork(
        id=f"{key}-{fingerprint[:12]}",
        name=EXAMPLES[key].title,
        owner=NOBODY,
        digest=fingerprint,
        example=key,
    )
    if not _opens(store, network):
        with store.lock(f"example-{key}"):
            if not _opens(store, network):
                _take_in(store, network, raw)
    return network


def _opens(store: Store, network: StoredNetwork) -> bool:
    """An example that is damaged is made again."""
    try:
        store.baseline(store.network(network.id).id)
    except (NotFoundError, DamagedError):
        return False
    return (store.network_folder(network.id) / "model.inp").exists()


@lru_cache
def _example(key: str) -> tuple[bytes, str]:
    raw = EXAMPLES[key].read()
    return raw, digest(raw)


def _take_in(store: Store, network: StoredNetwork, raw: bytes) -> StoredNetwork:
    folder = store.begin(store.network_folder(network.id), network.owner)
    try:
        write_atomically(folder / "model.inp", raw)
        store.studies.part(network.id, "baseline", lambda: load_baseline(folder))
        store.save_network(network)
    except InputError:
        log.info("A model of %d bytes was refused", len(raw))  # the message may quote the model
        store.remove(folder)
        raise
    log.info("Network %.8s was stored, %d bytes", network.id, len(raw))
    return network
