"""Models and schemes for what operations ask."""

import solver
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.stored import packed
from tests.schemes.models import TWO_VALLEYS, changed
from tests.support import saved

# Every feed of the valleys has an isolation valve. WA and W13 have one at each end.
VALVED = changed(
    TWO_VALLEYS,
    (" WB B W3 500", " WB B2 W3 500"),
    (" W13 W1 W3 600", " W13 X1 X3 600"),
    (" EB B E1 300", " EB B3 E1 300"),
    ("[RESERVOIRS]", " B2 60 0\n B3 60 0\n X1 20 0\n X3 18 0\n A2 60 0\n A3 20 0\n[RESERVOIRS]"),
    (" WA A W1 500", " WA A2 A3 500"),
    (
        "[PATTERNS]",
        "[VALVES]\n V1 A A2 200 TCV 0.2\n V2 B B2 100 TCV 0.2\n V3 B B3 150 TCV 0.2\n"
        " V4 W1 X1 150 TCV 0.2\n V5 X3 W3 150 TCV 0.2\n V6 A3 W1 200 TCV 0.2\n"
        "[PATTERNS]",
    ),
)
# Water passes through S on its way to the west. With WB closed, it is a long dead end.
STAGNANT = changed(
    TWO_VALLEYS,
    (" WB B W3 500 100 130", " WS B S 2000 150 130\n WB S W3 100 150 130"),
    ("[RESERVOIRS]", " S 25 0.1 DAY\n[RESERVOIRS]"),
)
SMALL_FIRES = {"fire_flow": 0.005}


def scheme(outlets, closed=()):
    valves = (NewPrv(pipe, Fixed(((0, float(m)),)), upstream=False) for pipe, m in outlets.items())
    return Design(tuple(valves), tuple(closed))


def checked(folder, text, outlets, closed=(), **options):
    design = packed(scheme(outlets, closed))
    return solver.solve(saved(folder, text), scheme=design, **SMALL_FIRES | options)


def solved(folder, text, **options):
    return solver.solve(saved(folder, text), **SMALL_FIRES | {"quick": True} | options)
