"""Bytes to text, for models and for tables."""

from charset_normalizer import from_bytes

# A file is read in the first of these that fits it. Latin-1 fits any.
_EIGHT_BIT = ("utf_8", "cp1252", "latin_1")
_WIDE = ("utf_16", "utf_16_le", "utf_16_be")


def encoding_of(raw: bytes) -> str:
    """Return the name of a file's encoding.

    Ids and numbers look like no language, so the library is told not to judge by that. It would
    then take some short UTF-8 tables for UTF-16, which is offered only where there are zero bytes.
    """
    offered = _EIGHT_BIT
    if b"\0" in raw[:8].rstrip(b"\0") or raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        raw, offered = raw[: len(raw) // 2 * 2], _WIDE
    matches = from_bytes(
        raw,
        cp_isolation=list(offered),
        threshold=100,
        language_threshold=2,
        preemptive_behaviour=False,
    )
    if offered is _WIDE:
        return best.encoding if (best := matches.best()) else "latin_1"
    fitting = {name for match in matches for name in match.could_be_from_charset}
    return next((name for name in offered if name in fitting), "latin_1")
