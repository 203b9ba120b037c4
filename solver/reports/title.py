"""What a scenario is called until someone renames it."""

from solver.design.stored import unpacked
from solver.inputs.options import DEFAULTS, Options
from solver.result.summary import Result
from solver.runtime.errors import counted, listing


def title_of(result: Result) -> str:
    return result.title or default_title(result.problem.options)


def default_title(options: Options, change: str = "", words: str = "") -> str:
    """A what-if gives the kind of its `change`, and the `words` for it."""
    valves = options.valves
    if options.scheme:  # whose `valves` counts sites, and one may have several in parallel
        valves += sum(action.is_parallel for action in unpacked(options.scheme).actions)
    parts = [counted(valves, "valve")] if valves else []
    if options.by_value:
        parts = [f"best value with up to {counted(valves, 'valve')}"]
    if options.boundary_valves:
        is_exact = options.scheme or len(options.close) == options.boundary_valves
        parts.append(("" if is_exact else "up to ") + counted(options.boundary_valves, "closure"))
    parts += ["retuned PRVs"] * options.retune_existing
    parts += [options.control] * (options.control != DEFAULTS["control"])
    if not (options.in_service or options.scheme or change == "study"):
        parts.append("normal day only")
    if change == "assume" and parts:  # the scheme matters more than a price
        return _sentence(f"{', '.join(parts)} ({words})")
    if change:
        return _sentence(f"{words} ({', '.join(parts) or 'no valve'})")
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
    parts += [f"with {', '.join(options.close)} closed"] * bool(options.close)
    parts += ["single feeds"] * options.single_feed
    return _sentence(", ".join(parts))


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
