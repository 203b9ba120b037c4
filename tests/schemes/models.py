"""Small networks whose zones can be seen by eye."""

from tests.support import case, saved

BASE = case("base")

# A hill, H, takes all the head there is. West has two feeds and East has one.
TWO_VALLEYS = """[JUNCTIONS]
 A 60 1 DAY
 B 60 1 DAY
 H 82 0.5 DAY
 W1 20 3 DAY
 W2 22 3 DAY
 W3 18 3 DAY
 E1 40 2 DAY
 E2 35 2 DAY
[RESERVOIRS]
 R 100
[PIPES]
 PA R A 200 300 130
 PB A B 300 250 130
 PC R B 400 250 130
 PH A H 100 150 130
 WA A W1 500 200 130
 WB B W3 500 100 130
 W12 W1 W2 400 150 130
 W23 W2 W3 400 150 130
 W13 W1 W3 600 150 130
 EB B E1 300 150 130
 E12 E1 E2 400 150 130
[PATTERNS]
 DAY 0.4 1.5 1.1 0.8
[TAGS]
 LINK WB gate
 LINK W12 gate
[TIMES]
 Duration 24
 Hydraulic Timestep 6
 Pattern Timestep 6
 Report Timestep 6
[OPTIONS]
 Units LPS
[END]
"""


def changed(text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def with_sections(folder, text, source=BASE, name="mine.inp", ends_at="N"):
    """The model with P2 ending at a new junction, and with more sections before its map."""
    model = source.read_text()
    if source == BASE:
        (row,) = (line for line in model.splitlines() if line.split()[:1] == ["P2"])
        model = changed(model, (row, row.replace("J2", ends_at)))
        model = changed(model, ("[RESERVOIRS]", "N 51 0\n[RESERVOIRS]"))
    junctions, _, rest = text.partition("[PIPES]") if "[JUNCTIONS]" in text else ("", "", text)
    model = changed(model, ("[RESERVOIRS]", f"{junctions}[RESERVOIRS]"))
    (path := folder / name).write_text(
        changed(model, ("[TIMES]", f"{'[PIPES]' * bool(junctions)}{rest}[TIMES]"))
    )
    return path


def valleys(folder, *changes):
    return saved(folder, changed(TWO_VALLEYS, *changes))


def sites(result):
    return sorted(result.valves["pipe"]), sorted(result.boundary_valves["pipe"])
