"""The steps in which a scheme is built and credited: retuning first, then each zone."""

from dataclasses import dataclass

from solver.design.design import Design
from solver.metrics.duty import OutletSetting
from solver.schema import Schema
from solver.units import DAY, clock
from solver.verify.acceptance import replayed_if_sound
from solver.verify.replayed import ReplayedDesign

RETUNING = "Retuning"


@dataclass(frozen=True)
class Stage:
    name: str  # RETUNING, or a zone's id
    links: tuple[str, ...]  # that are built, closed or set in it
    replayed: ReplayedDesign  # the network once it is done
    holds: bool | None = None  # then, in service; none if that is not known


class InterimSetting(Schema):
    """Of an existing PRV, from the retuning until the new works are built."""

    id: str
    settings: list[OutletSetting]
    follows_flow: bool  # the settings then only record its curve


def interim_settings(stages: list[Stage]) -> list[InterimSetting]:
    if not (stages and stages[0].name == RETUNING):
        return []
    start = stages[0].replayed.problem.model.start_clock
    return [
        InterimSetting(
            id=action.link,
            settings=[
                OutletSetting(time_s=time % DAY, clock=clock(start + time), outlet_m=outlet)
                for time, outlet in action.control.schedule
            ],
            follows_flow=bool(action.control.curve),
        )
        for action in stages[0].replayed.design.actions
    ]


def retuned_only(whole: ReplayedDesign, alone: ReplayedDesign | None) -> ReplayedDesign | None:
    """What the new works are measured from. `alone` is the best retuning that was found."""
    if not whole.design.retunes_and_builds:
        return None
    found = alone or replayed_if_sound(whole.problem, whole.design.only(whole.design.retuned))
    return found if found and found.design else None


def on_top_of(first: Design, whole: Design, links: frozenset[str]) -> Design:
    """`whole` at those links, and the settings of `first` at the others that it retunes."""
    interim = {each.link: each for each in first.actions if each.link not in links}
    actions = (each if each.link in links else interim.get(each.link) for each in whole.actions)
    return Design(tuple(dict.fromkeys(filter(None, actions))), whole.only(links).closures)
