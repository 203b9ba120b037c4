"""What a scenario is called until someone renames it, and what its downloads are called."""

import re

from solver.errors import counted, listing
from solver.options import DEFAULTS, Options
from solver.storage.schemas import Origin

_LONGEST_PART = 80  # bytes


def default_name(options: Options, origin: Origin | None) -> str:
    parts = [counted(options.valves, "valve")] if options.valves else []
    parts += [counted(options.boundary_valves, "closure")] * bool(options.boundary_valves)
    parts += ["retuned PRVs"] * options.retune_existing
    parts += [options.control] * (options.control != DEFAULTS["control"])
    if not (options.in_service or options.scheme or (origin and origin.kind == "study")):
        parts.append("normal day only")
    if origin and origin.kind == "assume" and parts:  # the scheme matters more than a price
        return _sentence(f"{', '.join(parts)} ({origin.words})")
    if origin:
        return _sentence(f"{origin.words} ({', '.join(parts) or 'no valve'})")
    if options.scheme:
        beside = {"settings": "beside the best settings", "scheme": "beside the best scheme"}
        parts = ["your scheme", *parts, *filter(None, [beside.get(options.improve)])]
    if options.fire_reserve:
        parts.append(f"{100 * options.fire_reserve:.3g}% fire reserve")
    parts += ["sweep"] * options.sweep + ["no fires"] * options.no_fires
    parts += [f"{listing(options.waive, 3)} waived"] * bool(options.waive)
    parts += ["paper's method"] * (options.method == "paper")
    parts += [f"on {', '.join(options.force)}"] * bool(options.force)
    parts += [f"not on {', '.join(options.forbid)}"] * bool(options.forbid)
    parts += [f"{', '.join(options.close)} closed"] * bool(options.close)
    parts += ["single feeds"] * options.single_feed
    return _sentence(", ".join(parts))


def download_name(network: str, scenario: str, file: str) -> str:
    """One that any file system takes, and that ends as the file's own does."""

    def plain(text: str) -> str:
        words = re.sub(r"[^\w.,()+-]+", " ", text).encode()[:_LONGEST_PART]
        return words.decode(errors="ignore").strip(" .,-")

    stem = re.sub(r"(?i)\.inp$", "", network)
    parts = plain(stem), plain(scenario.removesuffix(f", on {network}")), file
    return " - ".join(filter(None, parts))


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
