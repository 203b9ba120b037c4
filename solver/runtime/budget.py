"""How much one solve may do. Every model gets the same method, and a large one gets less of it.

Work is counted in link-steps: one link, solved for once. It is the same on every computer, so the
same input gives the same design. The clock is a last resort.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats
from solver.runtime.progress import Progress

# The work allowed grows more slowly than the model, so a large one has fewer placements tried.
_SCREENING, _SCREENING_GROWTH = 3.5e5, 0.7  # a factor, and the power of the links that it is of
_TUNING, _TUNING_GROWTH = 6e4, 0.5  # likewise, of the work of one replay
_SCREENING_FOR_THE_NORMAL_DAY = 0.6  # as a share; valves that gain only together are rarer there
_SMALLEST_NETWORK = 100  # links that a search's own overhead is equal to
_FOR_EXTRA_DESIGNS = 4e6  # runners-up, and the answer's valves under other controls
_FIRES_OF_AN_EXPLANATION = 1.2e6
_BRIEF_SCREENING, _BRIEF_TUNING = 0.35, 0.1  # the shares that an explanation gets
_FOR_A_DAY_THAT_NEVER_SETTLES = 8_000_000
_FEWEST_TRIALS, _MOST_TRIALS = 40, 200  # EPANET's own default, and what any other replay has
_FOR_WATER_AGE, _QUALITY_STEPS = 6_000_000, 30  # a day's quality costs as much as so many steps
_FOR_PARCELS = 30_000  # days' worth of water that the pipes hold, summed over a run's days
_FEWEST_DAYS, _MOST_DAYS = 4, 64
_FOR_OUTAGES = 12_000_000
SCREENINGS_A_REPLAY = 30  # of outages: so many cost as much


def affordable_days(links: int, steps_a_day: int, days_to_pass: Floats) -> int:
    """Return how long a model may be run for, so that the age of its water can settle.

    EPANET follows each parcel that enters a pipe until it leaves, so slow pipes cost the most.
    """
    held = np.minimum(days_to_pass, np.arange(1, _MOST_DAYS + 1)[:, None]).sum(axis=1)
    by_parcels = np.count_nonzero(held.cumsum() <= _FOR_PARCELS)
    by_steps = _FOR_WATER_AGE // (links * (steps_a_day + _QUALITY_STEPS))
    return max(min(int(by_parcels), by_steps), _FEWEST_DAYS)


def affordable_outages(links: int) -> int:
    """Return how many outages may be replayed, of those that screening leaves in doubt."""
    return _FOR_OUTAGES // links


def affordable_trials(link_steps: int) -> int:
    """Return how many trials EPANET may take at each step, on a day that may use them all up."""
    return min(max(_FOR_A_DAY_THAT_NEVER_SETTLES // link_steps, _FEWEST_TRIALS), _MOST_TRIALS)


@dataclass(frozen=True)
class Size:
    """What makes a problem slow to solve."""

    links: int
    valves: int  # that the search must place
    in_service: bool
    replay: float  # the work of replaying a design on every day that it must hold on
    fire_work: float  # of one fire at every hydrant

    @property
    def extra_designs(self) -> int:
        """How many designs beside the answer can be afforded, each verified in full."""
        return int(_FOR_EXTRA_DESIGNS // (self.replay + self.fire_work))

    @property
    def has_dear_fires(self) -> bool:
        """Whether to try every hydrant costs more than to find the age of water."""
        return self.fire_work > _FOR_WATER_AGE

    @property
    def is_explained_in_full(self) -> bool:
        """Whether the design behind an explanation can be tried at every hydrant."""
        return self.fire_work <= _FIRES_OF_AN_EXPLANATION


@dataclass(frozen=True)
class Budget:
    """The work that `solve` may spend. A first design is sought, whatever that costs."""

    progress: Progress
    screening: float  # for the search's estimates
    tuning: float  # for replays of candidates
    fire_work: float = math.inf  # for the fires of each design
    designs: int = 1  # how many are wanted: the answer, and its runners-up
    time_share: float = 0.85  # of the time limit, for work that only might improve the design

    @classmethod
    def for_the_answer(cls, size: Size, progress: Progress, runners_up: bool = True) -> "Budget":
        screening = _SCREENING * (size.links + _SMALLEST_NETWORK) ** _SCREENING_GROWTH
        screening *= max(size.valves / 3, 1) ** 2
        if not size.in_service:
            screening *= _SCREENING_FOR_THE_NORMAL_DAY
        tuning = _TUNING * size.replay**_TUNING_GROWTH
        designs = 1 + (min(size.extra_designs, 2) if runners_up else 0)
        # To try a design at every hydrant can take as long as to find it.
        return cls(progress, screening, tuning, math.inf, designs, 0.5 if size.fire_work else 0.7)

    @classmethod
    def for_an_explanation(cls, size: Size, progress: Progress) -> "Budget":
        """A brief search, for a design that only shows what another rule would give."""
        whole = cls.for_the_answer(size, progress)
        screening, tuning = _BRIEF_SCREENING * whole.screening, _BRIEF_TUNING * whole.tuning
        return cls(progress, screening, tuning, _FIRES_OF_AN_EXPLANATION)

    def for_a_warm_start(self) -> "Budget":
        """For one design that another solve starts from, and tries in every fire itself."""
        aside, share = self.progress.aside(), self.time_share / 2
        return replace(self, progress=aside, fire_work=0.0, designs=1, time_share=share)

    def without_a_search(self) -> "Budget":
        """Enough to tune and verify the designs that a solve is given to start from."""
        return replace(self, screening=0.0, designs=1)

    def is_late(self) -> bool:
        """Whether the time that is left must be kept for making the leader hold."""
        return self.progress.expired(self.time_share)

    def is_very_late(self) -> bool:
        """Whether there is no time left even to bring a design's settings to their limits."""
        return self.progress.expired((1 + self.time_share) / 2)
