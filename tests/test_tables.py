import pytest

from solver.errors import InputError
from solver.problem.tables import read_table
from tests.support import problem_of

MODEL = problem_of(
    b"[JUNCTIONS]\n007 0 1\n7 0 1\n20 0 1\n=1+1 0 1\n[RESERVOIRS]\nR 90\n[PIPES]\n"
    b"1 R 007 9 9 99\n2 007 7 9 9 99\n3 7 20 9 9 99\n4 20 =1+1 9 9 99"
).model


def read(text, option="junction_minimums", encoding="utf-8"):
    return read_table(text.encode(encoding), option, MODEL, "list.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "junction,min_pressure\n007,20.5\n=1+1,20\n",
        "007,20.5\n=1+1,20",
        "JUNCTION;Min Pressure\r\n007;20,5\r\n;\r\n\r\n=1+1;20\r\n",
        "Hôpitaux, 2026;;\n;;\nNode ID;Minimum (m);Note\n007;20,5;ward\n'=1+1;20;\n",
        'sep=,\nId,Pressure\n="007","20,5"\n=1+1,20,,\n',
        "Elevation\tPressure\tJunction\n3\t20.5\t 007 \n4\t20 m\t=1+1\n",
        "Knoten;Druck\n007;20,5\n=1+1;20\n",
        "Title\rjunction,pressure\r007,20.5\r=1+1,20\r",
    ],
)
def test_every_way_of_saving_gives_the_same_table(text, encoding):
    assert read(text, encoding=encoding) == {"007": 20.5, "=1+1": 20}


def test_a_unit_in_the_heading_applies():
    assert read("junction,pressure (psi)\n7,20")["7"] == pytest.approx(14.07, abs=0.01)


def test_counts_may_part_their_thousands():
    assert read('junction,connections\n7,"1,200"', "connections") == {"7": 1200}


def test_a_list_is_one_column():
    assert read("Candidates\n\nPipe\n1\n3\n", "candidates") == ["1", "3"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("junction,p\n07,20\n\n7,20\nX,20", r"07 \(row 2\), X \(row 5\)"),
        ("X,21\n7,21", r"X \(row 1\)"),
        ("junction,p\n7,high", "row 2 needs a number .* has high"),
        ("junction,p\n7,-3", "row 2 needs a number from 0"),
        ("junction,p\n7,21\n7,22", "row 3 gives junction 7 a second"),
        ("junction,p\n7,21,5", "row 2 has more cells"),
        ("", "no row names a junction"),
        ("PK\x03\x04\x00\x00x", "not a CSV"),
    ],
)
def test_bad_rows_are_named(text, words):
    with pytest.raises(InputError, match=f"list.csv: .*{words}"):
        read(text)
