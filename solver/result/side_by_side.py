"""The analyst's own scheme, beside the best settings for its sites and the best of its size."""

from collections.abc import Callable

from solver.design.stored import packed
from solver.economics.case import Totals
from solver.result.alternatives import ANSWER, Alternatives
from solver.schema import Schema
from solver.verify.replayed import ReplayedDesign
from solver.verify.verdict import Standing, Verdict, standing


class Compared(Schema):
    name: str  # of its .inp file
    pipes: list[str]
    closed: list[str]
    azp_m: float
    verdict: Standing
    business_case: Totals | None = None
    scheme: str  # as the option of that name takes it


def side_by_side(
    found: Alternatives,
    verdict: Verdict,
    totals: Callable[[ReplayedDesign], Totals],
    in_time: Callable[[], bool],
) -> list[Compared]:
    """Empty, unless that was asked for."""
    problem = found.best.problem
    if problem.scheme is None or problem.options.improve == "no":
        return []
    known = {problem.scheme: Standing.of(verdict)}

    def row(name: str, each: ReplayedDesign) -> Compared:
        if each.design not in known:
            known[each.design] = standing(
                each, found.violations.get(each.design, []), in_time, in_full=True
            )
        return Compared(
            name=name,
            pipes=list(dict.fromkeys(a.link for a in each.design.actions if a.is_new)),
            closed=each.closed,
            azp_m=each.azp,
            verdict=known[each.design],
            business_case=totals(each),
            scheme=packed(each.design),
        )

    return [row(name, each) for name, each in ({ANSWER: found.best} | found.improved).items()]
