"""Input that is far too large, each read in a process of its own with 1 GB of address space."""

import base64
import io
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measure import Bench, Row, measure

_CAP = 1_000_000_000
_MODEL = b"[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 100 200 100\n"
_DESCRIPTION = b'{"format_version": 1, "name": "", "network_name": "", "options": {}}'


def _zipped(method: int, blocks: int, description: bytes = _DESCRIPTION, others: int = 0) -> bytes:
    """Its model is that many megabytes of one letter."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        archive.writestr("scenario.json", description)
        with archive.open("model.inp", "w") as model:
            for _ in range(blocks):
                model.write(b";" * 1_000_000)
        for number in range(others):
            archive.writestr(str(number), b"")
    return buffer.getvalue()


def _understated(raw: bytes) -> bytes:
    """Its directory says that the model is small."""
    size = raw.rindex(b"PK\x01\x02") + 24
    return raw[:size] + (1000).to_bytes(4, "little") + raw[size + 4 :]


def _rows(section: bytes, row: bytes, count: int) -> bytes:
    return _MODEL + section + b"\n" + b"".join(row % k for k in range(count))


_INPUTS: dict[str, tuple[str, Callable[[], bytes]]] = {
    "A model of 150 MB": ("model", lambda: _MODEL + b";" * 150_000_000),
    "30 million blank lines": ("model", lambda: _MODEL + b"\n" * 30_000_000),
    "30 million comments": ("model", lambda: _MODEL + b";\n" * 30_000_000),
    "2.9 million pipes": ("model", lambda: _rows(b"[PIPES]", b"%d R J 1 99 99\n", 2_900_000)),
    "2.9 million junctions": ("model", lambda: _rows(b"[JUNCTIONS]", b"%d 0\n", 2_900_000)),
    "2 million sections": ("model", lambda: _MODEL + b"[TAGS]\n" * 2_000_000),
    "A table of 500 MB": ("table", lambda: b"J,20\n" * 100_000_000),
    "A table of 3 million rows": ("table", lambda: b"J,20\n" * 3_000_000),
    "A table of 9 million cells": ("table", lambda: b"J," * 9_000_000),
    "A scenario with 1.5 GB in bzip2": ("scenario", lambda: _zipped(zipfile.ZIP_BZIP2, 1500)),
    "A scenario with 1.5 GB in Deflate": ("scenario", lambda: _zipped(zipfile.ZIP_DEFLATED, 1500)),
    "The same, said to be 1 kB": (
        "scenario",
        lambda: _understated(_zipped(zipfile.ZIP_DEFLATED, 1500)),
    ),
    "A scenario of 900,000 files": ("scenario", lambda: _zipped(0, 0, others=900_000)),
    "A scenario of 6 million values": (
        "scenario",
        lambda: _zipped(zipfile.ZIP_DEFLATED, 0, b"[" + b"[]," * 6_000_000 + b"0]"),
    ),
    "A link that unpacks to 200 MB": (
        "link",
        lambda: b"1." + base64.urlsafe_b64encode(zlib.compress(b"forbid=P&" * 22_000_000)),
    ),
}


def refusals(bench: Bench) -> Iterator[Row]:
    path = bench.scratch / "oversized"
    (bench.scratch / "small.inp").write_bytes(_MODEL)
    for name, (kind, make) in _INPUTS.items():
        path.write_bytes(make())
        run = measure("-m", __name__, kind, path)
        yield {"Input": name, "Answer": run.lines[-1][1], "Seconds": f"{run.seconds:.1f}"}
    path.unlink()


def _read(kind: str, path: Path) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))
    import solver
    from server.links import PACKED, options_in
    from solver.storage import archive
    from solver.units import Units

    readers: dict[str, Callable[[], object]] = {
        "model": lambda: solver.inspect(path),
        "table": lambda: solver.inspect(path.with_name("small.inp"), junction_minimums=path),
        "scenario": lambda: archive.unpack(path.read_bytes()),
        "link": lambda: options_in({PACKED: path.read_text()}, Units()),
    }
    try:
        readers[kind]()
        print("It is read.")
    except solver.InputError as error:
        print(str(error).removeprefix(f"{path.name}: ").partition(". ")[0].rstrip(".") + ".")


if __name__ == "__main__":
    _read(sys.argv[1], Path(sys.argv[2]))
