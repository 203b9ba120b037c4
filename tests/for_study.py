"""The API on the paper's problem: the normal day alone, on a schedule, with a minimum of 15 m."""

import solver
from solver.inputs.options import Options

OPTIONS = {"in_service": False, "control": "scheduled", "rules": "metric"}
FLAGS = ("--normal-day-only", "--control", "scheduled", "--rules", "metric")


def solve(network, **options):
    return solver.solve(network, **OPTIONS | options)


def check(network, design=None, **options):
    """A scheme has a control of its own."""
    return solver.check(network, design, **{"in_service": False, "rules": "metric"} | options)


def inspect(network, **options):
    return solver.inspect(network, **OPTIONS | options)


def options(**values):
    return Options(**OPTIONS | values)
