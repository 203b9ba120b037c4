"""What every job needs. A process that imports this has it ready for those that it forks."""

import solver.optimise  # noqa: F401
from solver.siting.warm_up import warm_up

warm_up()
