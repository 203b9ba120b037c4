"""The default method: elastic outer approximation, then a search around the leaders."""

from collections.abc import Callable, Iterator

import numpy as np

from solver.network.network import Network
from solver.placement.brief import Brief, Findings
from solver.placement.scoring import Scorer
from solver.placement.screening import Placement
from solver.placement.search import Search
from solver.progress import Progress
from solver.reduction import Reduction, reduce_network
from solver.study import Study

_TIME_SHARE = 0.7  # the rest is for settings and checks
_WIDTHS = (1, 2, 4, 8, 16)
_LEAST_WORK = 3e6
_FINALISTS = 8
_MASTER_CANDIDATES = 30
_MASTER_WORK = 1000  # links times iterations
_LARGEST_MASTER = 4000  # links; beyond this one master takes longer than the whole search


def approximate_and_search(
    study: Study,
    network: Network,
    counts: list[int],
    progress: Progress,
    finish_early: Callable[[Placement], bool],
) -> Findings:
    """`finish_early` is given each new best placement, and says whether it made a design."""
    brief, scorer = Brief.of(study, network), Scorer(network, study.options.control)
    search = Search(scorer, brief)
    if not brief.free:
        leads = {count: [search.base] * bool(search.base) for count in counts}
        size = len(network.links)
        reason = "Every site was given, so only settings were chosen."
        return Findings(leads, reason if search.base else "No open pipe can take one.", size, size)

    reduction = reduce_network(network, study.options.elevation_threshold)
    finished: list[Placement] = []
    reported = [np.inf]

    def follow(work: Iterator[Placement], budget: float = np.inf) -> bool:
        """Whether the work came to its own end."""
        for tried in work:
            best = search.best_score()
            improved = best < reported[-1] - 1e-3
            if improved or len(reported) % 4 == 0:
                shown = search.best() if improved else tried
                progress.report("iteration", study.pipes(network, shown), scorer.scores[shown])
            reported.append(best)
            if scorer.screener.work > budget or progress.expired(_TIME_SHARE):
                return False
        return True

    def publish() -> None:
        for leader in search.confirmed_leaders(brief.free, 3):
            gain = min(map(scorer.confirm, finished), default=np.inf) - scorer.confirm(leader)
            if not gain > 0.05 or (finished and progress.expired(_TIME_SHARE)):
                return
            if finish_early(leader):
                finished.append(leader)

    progress.begin("First design")
    follow(search.grow())
    publish()
    if len(reduction.network.links) <= _LARGEST_MASTER and not progress.expired(_TIME_SHARE):
        progress.begin("Outer approximation")
        scorer.score(_elastic_seeds(study, search, reduction, progress))

    progress.begin("Search")
    # Work is counted, not timed, so that every computer finds the same design.
    budget = (
        scorer.screener.work + 9e3 * max(len(network.links), 300) ** 0.85 * max(brief.free, 3) ** 2
    )
    reason = "The search stopped because no move around the leaders improves on them."
    bests = [search.best_score()]
    for width in _WIDTHS:
        if progress.expired(_TIME_SHARE) or not follow(search.improve(width), budget):
            reason = "The search stopped after the effort allowed for a network of this size."
            break
        publish()
        bests.append(search.best_score())
        if len(bests) > 3 and bests[-1] > bests[-4] - 0.01 and scorer.screener.work > _LEAST_WORK:
            break

    leads = {}
    for count in counts:
        most = count - len(study.forced)
        early = [placement for placement in finished if search.size(placement) <= most]
        found = search.confirmed_leaders(most, 2 if progress.cut_short else _FINALISTS)
        leads[count] = sorted({*found, *early}, key=lambda p: (scorer.confirm(p), p))
    return Findings(leads, reason, len(network.links), len(reduction.network.links))


def _elastic_seeds(
    study: Study, search: Search, reduction: Reduction, progress: Progress
) -> list[Placement]:
    """Algorithm 1 with elastic cuts, on the reduced network and a shortlist of its links."""
    # Pyomo takes a second to import, which a what-if with every site given need not wait for.
    from solver.placement.master import Effort
    from solver.placement.outer_approximation import Decomposition, Rules, algorithm_1

    brief = search.brief.only_on(search.shortlist(_MASTER_CANDIDATES))
    reduced = brief.reduced(reduction)
    if not reduced.free:
        return []
    effort = Effort(gap=0.01, nodes=30, checks=200, elastic=True, time_share=_TIME_SHARE / 2)
    iterations = int(np.clip(_MASTER_WORK // len(reduction.network.links), 1, 4))
    rules = Rules(effort, iterations, patience=1, may_shut=True)
    problem = Decomposition(study, reduction.network, reduced, rules, search.scorer.sample)
    algorithm_1(problem, progress)
    return [brief.expanded(reduction, placement) for placement in problem.feasible]
