"""The kinds of action."""

from solver.design.actions.new_prv import NewPrv
from solver.design.actions.parallel_prv import ParallelPrv
from solver.design.actions.retune import Retune
from solver.design.design import Action

ACTIONS: dict[str, type[Action]] = {each.kind: each for each in (NewPrv, ParallelPrv, Retune)}
