"""A scenario's settings as a link carries them."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qs, parse_qsl, urlencode

from solver.inputs.option_spec import LISTS
from solver.inputs.options import SPECS, Options
from solver.runtime.errors import InputError
from solver.storage.format_2 import upgraded_options
from solver.units import Units

Query = Mapping[str, Any]  # each value is text, or a list of texts
Pairs = list[tuple[str, str]]
PACKED = "packed"
LONGEST = 1500  # characters of settings. Some mail programs and proxies stop at 2,000 in all.
LONGEST_PLAIN = 600
_VERSION = "1."
_NEW_WITH_THE_RULES = ("rules", "main_pressure", "smallest_main", "own_duration")
_YES = ("true", "1")
_PEAK_DAY_ALONE = {"in_service": True, "no_fires": True, "timing_error": 0, "setting_error": 0}
_MOST_BYTES = 2_000_000  # of settings, unpacked


def every(query: Query, name: str) -> list[str]:
    value = query.get(name, [])
    return [value] if isinstance(value, str) else list(value)


def last(query: Query, name: str) -> str:
    return [*[""], *every(query, name)][-1]


def parsed(query: str) -> Query:
    return parse_qs(_within_the_limit(query))


def entries_in(fragment: str) -> dict[str, str]:
    """What has been entered and not run, by field. An emptied field is an entry too."""
    return dict(parse_qsl(_within_the_limit(fragment), keep_blank_values=True))


def _within_the_limit(text: str) -> str:
    if len(text) > _MOST_BYTES:
        raise InputError(f"This link is over the limit of {_MOST_BYTES / 1e6:.0f} MB.")
    return text


def option_pairs(options: Options) -> Pairs:
    """The rules are always given. A link with none is from before there were any."""
    pairs = [("rules", options.rules)]
    for name, value in options.changes().items():
        if SPECS[name].kind == "table":
            pairs += [(name, f"{key}:{number!r}") for key, number in value]
        elif isinstance(value, tuple):
            pairs += [(name, item) for item in value]
        else:
            pairs.append((name, str(value).lower() if isinstance(value, bool) else str(value)))
    return pairs


def short_pairs(options: Options) -> Pairs:
    """Readable while they are few, and otherwise packed into one word."""
    pairs = option_pairs(options)
    if len(plain := urlencode(pairs)) <= LONGEST_PLAIN:
        return pairs
    word = packed_word(plain)
    return [(PACKED, word)] if len(word) < len(plain) else pairs


def options_in(query: Query, units: Units) -> Options:
    """A setting that is spelt out takes the place of a packed one."""
    if PACKED in query:
        query = {**parsed(unpacked_word(last(query, PACKED))), **query}
    values: dict[str, Any] = {}
    for name in SPECS.keys() & query.keys():
        if SPECS[name].kind == "table":
            values[name] = [item.rpartition(":")[::2] for item in every(query, name)]
        else:
            is_list = SPECS[name].kind in LISTS
            values[name] = every(query, name) if is_list else last(query, name)
    if _is_of_an_earlier_release(query):
        values = _as_it_was_meant(values, last(query, "hold_peak_day"))
    try:
        return Options.from_values(values, units)
    except InputError as error:
        raise InputError(f"A setting in this link is wrong. {error}") from None


def _is_of_an_earlier_release(query: Query) -> bool:
    """An address with no setting at all is a fresh start, and gets today's defaults."""
    has_settings = query.keys() & {"scenario", "hold_peak_day", *SPECS}
    return bool(has_settings) and query.keys().isdisjoint(_NEW_WITH_THE_RULES)


def _as_it_was_meant(values: dict[str, Any], holds_peak_day: str) -> dict[str, Any]:
    is_in_service = values.get("in_service", "").lower() in _YES
    if holds_peak_day.lower() in _YES and not is_in_service:
        values = values | _PEAK_DAY_ALONE
    return upgraded_options(values)


def packed_word(text: str) -> str:
    return _VERSION + base64.urlsafe_b64encode(zlib.compress(text.encode())).decode().rstrip("=")


def unpacked_word(word: str) -> str:
    stream = zlib.decompressobj()
    try:
        data = base64.urlsafe_b64decode(word.removeprefix(_VERSION) + "==")
        text = stream.decompress(data, _MOST_BYTES + 1).decode()
    except (ValueError, zlib.error):
        text = ""
    if not (word.startswith(_VERSION) and _within_the_limit(text) and stream.eof):
        raise InputError("The settings in this link are damaged. It may have been cut short.")
    return text
