"""Input that is too large is refused, and input that is mangled gets a result or a message."""

import io
import os
import zipfile
from contextlib import suppress
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.links import option_pairs, options_in, parsed, short_pairs
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.stored import packed
from solver.epanet import text
from solver.epanet.mending import read_inp
from solver.epanet.model import read_model
from solver.inputs.options import Options
from solver.inputs.tables import read_hydrants, read_table
from solver.problem.scheme import SchemeFile, read_scheme
from solver.runtime.errors import InputError
from solver.storage import archive
from tests import for_study
from tests.storage.steps import STORED, zipped
from tests.support import CASES, case, problem_of

BASE = case("base").read_bytes()
PROBLEM = problem_of(BASE)
FUZZ = settings(max_examples=int(os.environ.get("VALVEPLAN_FUZZ", 150)))
TOKENS = b'\n \r \0 ; , \t | " [ ] { } : = & % - . 0 -1 1e999 nan \xff \xc2\xa0 \x1b J1 P1 null'
PIECES = [
    *TOKENS.split(b" "),
    b" ",
    b"9" * 400,
    b"[END]\n",
    b"[PUMPS]\n",
    b"\n" * 200,
    b"[]",
    b"{}",
]


@st.composite
def mangled(draw, sources):
    chance, data = draw(st.randoms(use_true_random=True)), draw(st.sampled_from(sources))
    for _ in range(chance.randint(1, 4)):
        at, other = (chance.randint(0, len(data)) for _ in range(2))
        piece = chance.choice([b"", chance.choice(PIECES), data[other:][: chance.randint(1, 60)]])
        data = data[:at] + piece + data[at + chance.choice([0, 1, 1, 3, 20]) :]
    return data


def members(name):
    with zipfile.ZipFile(STORED / name) as opened:
        return opened.read("scenario.json"), opened.read("model.inp")


SAVED = [members(path.name) for path in sorted(STORED.glob("*.valveplan"))]
DESIGN = Design((NewPrv("P2", Fixed(((0, 30.0),)), True, True),))
RICH = Options(forbid=["P1", "P2"], junction_minimums={"J1": 20}, names=["A=P3"], crs="EPSG:27700")


def test_blank_lines_cost_next_to_nothing_and_keep_their_numbers():
    padded = BASE.replace(b"[PIPES]", b"\n" * 4_000_000 + b"[PIPES]")
    file = read_inp(padded)
    assert len(file.lines) < 2000 and len(file.engine_bytes) < 2 * len(BASE)
    assert b"".join(file.lines) == padded
    number = padded[: padded.index(b"[PIPES]")].count(b"\n") + 2
    with pytest.raises(InputError, match=f"Line {number}:"):
        problem_of(padded.replace(b"[PIPES]", b"[PIPES]\nPX J1 NOWHERE 1 1 1"))


@pytest.mark.parametrize(
    ("limit", "row", "what"),
    [
        ("MAX_LINES", b"; a comment\n", "lines"),
        ("MAX_SECTIONS", b"[TAGS]\n", "sections"),
        ("MAX_NODES", b"J 0\n", "nodes"),
    ],
)
def test_a_model_past_a_limit_is_told_which(monkeypatch, limit, row, what):
    monkeypatch.setattr(text, limit, 500)
    with pytest.raises(InputError, match=f"limit of 500 {what}|{what}, over the limit of 500"):
        read_inp(b"[JUNCTIONS]\n" + row * 501)


@pytest.mark.parametrize(
    "rows",
    [
        b"[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE P2 STATUS IS OPEN\npriority ;2",
        b"[SOURCES]\nR1 MASS",
    ],
)
def test_a_row_that_would_crash_epanet_is_named(rows):
    raw = BASE.partition(b"[END]")[0] + rows + b"\n"
    with pytest.raises(InputError, match=f"Line {len(raw.splitlines())}: a .* has no"):
        problem_of(raw)


@pytest.mark.parametrize(
    ("row", "count", "limit"),
    [
        (b"J1,20\n", 3_400_000, "20 MB"),
        (b"J1\r", 260_001, "260,000 rows"),
        (b"J;", 3_000_002, "cells"),
    ],
)
def test_a_table_past_a_limit_is_told_which(tmp_path, row, count, limit):
    (table := tmp_path / "big.csv").write_bytes(row * count)
    with pytest.raises(InputError, match=rf"big\.csv: it is over the limit of .*{limit}"):
        for_study.inspect(case("base"), zone=table)
    with pytest.raises(InputError, match=limit):
        for_study.check(case("base"), settings=table)


def test_the_million_empty_rows_that_a_spreadsheet_may_save_are_not_counted():
    raw = b"junction,minimum\r\nJ1,20\r\n" + b",\r\n" * 1_048_574
    assert read_table(raw, "junction_minimums", PROBLEM.model, "t.csv") == {"J1": 20}


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_member_that_cannot_be_unpacked_a_little_at_a_time_is_refused(method):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as made:
        made.writestr("scenario.json", SAVED[0][0])
        made.writestr("model.inp", SAVED[0][1], method)
    with pytest.raises(InputError, match=r"model\.inp is compressed in a way"):
        archive.unpack(buffer.getvalue())


def test_a_scenario_file_of_too_many_files_or_values_is_refused():
    with pytest.raises(InputError, match="1,000 files"):
        archive.unpack(zipped(**{f"f{k}": "" for k in range(1001)}))
    with pytest.raises(InputError, match="1,500,000 values"):
        archive.unpack(zipped(scenario_json="[" + "0," * 1_500_000 + "0]"))


@FUZZ
@given(
    mangled(
        [
            b"Minimums\nJunction,Minimum (psi)\nJ1,20\nJ2,25.5\nTotal,2\n",
            b'id;fire flow\n;L/s\n"J1";16,5\nJ3;1.000\n',
            b"valve,pipe,from,to,clock,outlet (m)\nV1,P2,J1,J2,00:00,30\nV1,P2,J1,J2,06:15,35\n",
        ]
    )
)
def test_a_mangled_table_gives_values_or_a_message(raw):
    for option in ("junction_minimums", "connections", "forbid", "zone"):
        with suppress(InputError):
            read = read_table(raw, option, PROBLEM.model, "t.csv")
            assert set(read) <= {*PROBLEM.model.node_ids, *PROBLEM.model.link_ids}
    with suppress(InputError):
        read_hydrants(raw, "fire_flows", PROBLEM.model, "t.csv")
    with suppress(InputError):
        read_scheme(PROBLEM.day, SchemeFile(raw, "t.csv", is_table=True))


@FUZZ
@given(
    mangled(
        [
            urlencode(option_pairs(RICH)).encode(),
            urlencode(option_pairs(Options(scheme=packed(DESIGN), time_limit=9))).encode(),
            urlencode(short_pairs(Options(zone=[f"J{k}" for k in range(200)]))).encode(),
        ]
    )
)
def test_a_mangled_link_gives_a_problem_or_a_message(raw):
    with suppress(InputError):
        options = options_in(parsed(raw.decode(errors="replace")), PROBLEM.model.units)
        assert options_in(parsed(urlencode(short_pairs(options))), PROBLEM.model.units) == options
        PROBLEM.varied(**options.values())


@FUZZ
@given(
    mangled([zipped(scenario_json=each, model_inp=BASE) for each, _ in SAVED])
    | mangled([each for each, _ in SAVED]).map(lambda s: zipped(scenario_json=s, model_inp=BASE))
)
def test_a_mangled_scenario_file_gives_a_scenario_or_a_message(raw):
    with suppress(InputError):
        opened = archive.unpack(raw)
        assert opened.model == BASE
        opened.solution(PROBLEM.model)


@FUZZ
@given(mangled([path.read_bytes() for path in sorted(CASES.glob("*.inp"))]))
def test_a_mangled_model_is_refused_or_takes_a_valve_and_keeps_its_elements(raw):
    try:
        file = read_inp(raw)
        model = read_model(file)
    except InputError:
        return
    pipes = [name for name, is_pipe in zip(model.link_ids, model.is_pipe, strict=True) if is_pipe]
    design = Design((NewPrv(pipes[0], Fixed(((0, 30.0),)), True, True),), tuple(pipes[1:2]))
    with suppress(InputError):
        patched = read_model(text.InpFile(design.inp(file, model)))
        assert set(model.node_ids) < set(patched.node_ids)
        assert set(model.link_ids) < set(patched.link_ids)
