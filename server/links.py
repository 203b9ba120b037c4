"""A scenario's settings as a link carries them."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qs, urlencode

from solver.errors import InputError
from solver.option_spec import LISTS
from solver.options import SPECS, Options
from solver.units import Units

Query = Mapping[str, Any]  # each value is text, or a list of texts
Pairs = list[tuple[str, str]]
PACKED = "packed"
LONGEST = 1500  # characters of settings. Some mail programs and proxies stop at 2,000 in all.
_LONGEST_PLAIN = 600
_VERSION = "1."
_MOST_BYTES = 2_000_000  # of settings, unpacked


def every(query: Query, name: str) -> list[str]:
    value = query.get(name, [])
    return [value] if isinstance(value, str) else list(value)


def last(query: Query, name: str) -> str:
    return [*[""], *every(query, name)][-1]


def parsed(query: str) -> Query:
    if len(query) > _MOST_BYTES:
        raise InputError(f"This link is over the limit of {_MOST_BYTES / 1e6:.0f} MB.")
    return parse_qs(query)


def option_pairs(options: Options) -> Pairs:
    pairs = []
    for name, value in options.changes().items():
        if SPECS[name].kind == "table":
            pairs += [(name, f"{key}:{number!r}") for key, number in value]
        elif isinstance(value, tuple):
            pairs += [(name, item) for item in value]
        else:
            pairs.append((name, "true" if value is True else str(value)))
    return pairs


def short_pairs(options: Options) -> Pairs:
    """Readable while they are few, and otherwise packed into one word."""
    pairs = option_pairs(options)
    if len(plain := urlencode(pairs)) <= _LONGEST_PLAIN:
        return pairs
    word = base64.urlsafe_b64encode(zlib.compress(plain.encode())).decode().rstrip("=")
    return [(PACKED, _VERSION + word)] if len(word) < len(plain) else pairs


def options_in(query: Query, units: Units) -> Options:
    """A setting that is spelt out takes the place of a packed one."""
    if PACKED in query:
        query = {**_unpacked(last(query, PACKED)), **query}
    values: dict[str, Any] = {}
    for name in SPECS.keys() & query.keys():
        if SPECS[name].kind == "table":
            values[name] = [item.rpartition(":")[::2] for item in every(query, name)]
        else:
            is_list = SPECS[name].kind in LISTS
            values[name] = every(query, name) if is_list else last(query, name)
    try:
        return Options.from_values(values, units)
    except InputError as error:
        raise InputError(f"A setting in this link is wrong. {error}") from None


def _unpacked(word: str) -> Query:
    stream = zlib.decompressobj()
    try:
        data = base64.urlsafe_b64decode(word.removeprefix(_VERSION) + "==")
        text = stream.decompress(data, _MOST_BYTES + 1).decode()
    except (ValueError, zlib.error):
        text = ""
    query = parsed(text)
    if not (word.startswith(_VERSION) and text and stream.eof):
        raise InputError("The settings in this link are damaged. It may have been cut short.")
    return query
