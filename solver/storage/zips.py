"""Zip files that may come from anyone, read without unpacking more than their limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from solver.runtime.errors import InputError

_MEMBER_MARK, _END_MARK, _LARGE_END_MARK = b"PK\x01\x02", b"PK\x05\x06", b"PK\x06\x07"
_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    RuntimeError,
    OverflowError,
)


def zipped(files: Mapping[str, bytes]) -> bytes:
    """The same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@contextmanager
def opened_zip(raw: bytes, most_members: int) -> Iterator[zipfile.ZipFile]:
    if _directory(raw).count(_MEMBER_MARK) > most_members:
        raise InputError(f"The scenario file is over the limit of {most_members:,} files inside.")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            yield archive
    except InputError:
        raise
    except _FAULTS:
        raise InputError("This is not a ValvePlan scenario file, or it is damaged.") from None


def _directory(raw: bytes) -> bytes:
    """The list of members. Workbooks among them have lists of their own, which do not count."""
    end = raw.rfind(_END_MARK)
    if end < 0 or raw[end - 20 : end].startswith(_LARGE_END_MARK):
        return raw
    return raw[max(end - int.from_bytes(raw[end + 12 : end + 16], "little"), 0) :]


def member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    # zipfile unpacks the other methods a whole block at a time, however large that turns out.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"The scenario file's {name} is compressed in a way that ValvePlan does not use. "
            "Save the scenario again, or zip it with Deflate."
        )
    if archive.getinfo(name).file_size > most:
        raise over_the_limit(name, f"{most / 1e6:.0f} MB")
    with archive.open(name) as stream:
        return stream.read(most)  # with no size, it would unpack all before it met the stated one


def over_the_limit(name: str, limit: str) -> InputError:
    return InputError(f"The scenario file's {name} is over the limit of {limit}.")
