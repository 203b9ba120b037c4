"""Taking a model into the store. EPANET reads it in a child process, where it can do no harm."""

import logging
import subprocess
import sys
import threading
from functools import lru_cache
from pathlib import Path

from filelock import FileLock

from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.epanet.text import InpFile
from solver.errors import InputError
from solver.examples import EXAMPLES
from solver.files import write_atomically
from solver.problem.study import Baseline
from solver.storage.store import NOBODY, NotFoundError, Store, StoredNetwork, digest, new_id

log = logging.getLogger("valveplan")
READING_SECONDS = 120
_READERS = threading.Semaphore(2)
_REFUSED = 2
_CHILD = (
    "import sys; sys.path.insert(0, sys.argv[1]); from solver.storage.intake import _read; _read()"
)


def add_network(store: Store, raw: bytes, name: str, owner: str) -> StoredNetwork:
    InpFile(raw)  # refuses at once what is too large, or no model at all
    network = StoredNetwork(new_id(), name[:120], owner, digest(raw))
    twins = [each for each in store.networks(owner) if each.digest == network.digest]
    return twins[0] if twins else _take_in(store, network, raw)


def example_network(store: Store, key: str) -> StoredNetwork:
    if key not in EXAMPLES:
        raise NotFoundError("There is no example of that name.")
    raw, fingerprint = _example(key)
    # The id follows the content, so an example that changes leaves old scenarios their own.
    network = StoredNetwork(
        f"{key}-{fingerprint[:12]}", EXAMPLES[key].title, NOBODY, fingerprint, key
    )
    if not (store.network_folder(network.id) / "network.json").exists():
        with FileLock(store.root / f"{key}.lock"):
            if not (store.network_folder(network.id) / "network.json").exists():
                _take_in(store, network, raw)
    return network


@lru_cache
def _example(key: str) -> tuple[bytes, str]:
    raw = EXAMPLES[key].read()
    return raw, digest(raw)


@lru_cache(maxsize=8)
def load_baseline(folder: Path) -> Baseline:
    file = InpFile((folder / "model.inp").read_bytes())
    return Baseline(file, Model.load(folder / "model.npz"), Simulation.load(folder / "today.npz"))


def _take_in(store: Store, network: StoredNetwork, raw: bytes) -> StoredNetwork:
    folder = store.make_folder(store.network_folder(network.id))
    try:
        write_atomically(folder / "model.inp", raw)
        _read_in_child(folder)
        store.save_network(network)
    except InputError:
        log.info("A model of %d bytes was refused", len(raw))  # the message may quote the model
        store.remove(folder)
        raise
    log.info("Network %.8s was stored, %d bytes", network.id, len(raw))
    return network


def _read_in_child(folder: Path) -> None:
    command = [sys.executable, "-c", _CHILD, str(Path(__file__).parents[2]), str(folder)]
    try:
        with _READERS:
            child = subprocess.run(
                command, capture_output=True, timeout=READING_SECONDS, check=False
            )
    except subprocess.TimeoutExpired:
        message = f"EPANET did not finish the model's first day within {READING_SECONDS} seconds."
        raise InputError(message) from None
    if child.returncode == _REFUSED:
        raise InputError(child.stdout.decode(errors="replace"))
    if child.returncode:
        raise InputError("EPANET crashed on this file. Check that it opens and runs in EPANET.")


def _read() -> None:
    folder = Path(sys.argv[2])
    try:
        baseline = Baseline.read((folder / "model.inp").read_bytes())
        write_atomically(folder / "model.npz", baseline.model.to_bytes())
        write_atomically(folder / "today.npz", baseline.today.to_bytes())
    except (InputError, RuntimeError) as error:  # the second is a missing EPANET library
        sys.stdout.buffer.write(str(error).encode())
        sys.exit(_REFUSED)
