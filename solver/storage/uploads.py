"""Readings that wait beside a network to be calibrated, and what came of them."""

import logging
from contextlib import suppress
from pathlib import Path

from solver.runtime.errors import InputError
from solver.runtime.files import write_atomically
from solver.schema import Schema
from solver.storage import damage, readings
from solver.storage.intake import add_network
from solver.storage.schemas import read, write
from solver.storage.store import Store, digest

log = logging.getLogger("valveplan")
_FOLDER = "uploads"
_ENDED = "The calibration ended before it was done, perhaps for want of memory. Upload it again."


class Outcome(Schema):
    network: str = ""  # the calibrated one
    error: str = ""


class Uploads:
    """Only the latest counts."""

    def __init__(self, store: Store, network_id: str) -> None:
        self.store, self.network_id = store, network_id
        self.folder = store.network_folder(network_id) / _FOLDER

    def add(self, packed_logs: bytes) -> None:
        for earlier in self.store.make_folder(self.folder).iterdir():
            earlier.unlink(missing_ok=True)
        write_atomically(self.folder / f"{digest(packed_logs)}.zip", packed_logs)

    @property
    def waiting(self) -> Path | None:
        return next(self.folder.glob("*.zip"), None)

    @property
    def outcome(self) -> Outcome | None:
        with suppress(InputError):
            return None if self.waiting else read(self.folder / "outcome.json", Outcome)
        return None

    def calibrate(self) -> None:
        """One at a time on a server, so a page that asks again only waits for the first answer."""
        with self.store.lock("calibration"):
            if not (path := self.waiting):
                return
            begun = path.with_suffix(".begun")
            try:
                if begun.exists():  # its process died, and would die again
                    raise InputError(_ENDED)
                write_atomically(begun, b"")
                outcome = Outcome(network=self._calibrated(damage.stored_bytes(path) or b""))
            except InputError as error:
                outcome = Outcome(error=str(error))
            except Exception:
                log.exception("Network %.8s could not be calibrated", self.network_id)
                outcome = Outcome(error="ValvePlan met a fault. The server's log has it.")
            if path.exists():  # or later readings have taken their place
                write(self.folder / "outcome.json", outcome)
                for each in (path, begun):
                    each.unlink(missing_ok=True)

    def _calibrated(self, logs: bytes) -> str:
        from solver.logged import calibrated  # pandas is slow to import

        network = self.store.network(self.network_id)
        given = self.store.model_bytes(network)
        found = calibrated(given, readings.unpacked_logs(logs))
        name, kept = f"{network.name[:100]}, calibrated", readings.files_to_keep(found, given, logs)
        return add_network(self.store, found.inp, name, network.owner, kept).id
