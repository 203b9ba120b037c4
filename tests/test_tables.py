import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.inputs.tables import read_table, read_values
from solver.runtime.errors import InputError
from solver.units import FOOT, KPA, PSI
from tests.support import problem_of

MODEL = problem_of(
    b"[JUNCTIONS]\n007 0 1\n7 0 1\n20 0 1\n=1+1 0 1\n[RESERVOIRS]\nR 90\n[PIPES]\n"
    b"1 R 007 9 99 99\n2 007 7 9 99 99\n3 7 20 9 99 99\n4 20 =1+1 9 99 99\n[OPTIONS]\nUnits LPS"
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


TOWN = problem_of(
    b"[JUNCTIONS]\nJ1 0 1\nJ2 0 1\nJ3 0 1\n[RESERVOIRS]\nR 90\n[PIPES]\n"
    b"P1 R J1 9 99 99\nP2 J1 J2 9 99 99\nP3 J2 J3 9 99 99\n[OPTIONS]\nUnits LPS"
).model
BAR = TOWN.units.head_of("bar")
NO_UNIT = BAR  # `under_bar` gives it to a table that states none


def in_town(text, option="junction_minimums"):
    return read_table(text.encode(), option, TOWN, "list.csv")


def under_bar(text):
    return read_values(text.encode(), "junction_minimums", TOWN, "list.csv", "bar")


def cases(by_size):
    return [(text, size) for size, texts in by_size.items() for text in texts.split("|")]


@pytest.mark.parametrize(
    ("heading", "size"),
    cases(
        {
            PSI: "Minimum (psig)|Min [PSI]|min_pressure_psi|MinPressurePSI|Pressure in psi"
            "|Minimum (in psi)|Minimum (psi, gauge)|Min (hospitals) (psi)|Minimum（psi）|psi"
            "|Min pressure at meter (psi)|Minimum 2 m above ground (psi)|Min (lbf/in²)",
            KPA: "Minimum (kPa)|Minimum (K Pa)|Pressure/kPa|minPressureKPa|Min (kN/m²)|MIN_KPA",
            1000 * KPA: "Minimum (MPa)|Minimum MPa",
            FOOT: "Minimum (feet)|Minimum in feet|Min head ft|REQ_FT|Min (ft of water)",
            1: "Minimum (m)|Min (metres)|Minimum in meters|Min (mH2O)|Min [mwc]|Min (m head)|p_m"
            "|Minimum (m above ground)",
            NO_UNIT: "Minimum|Minimum (bar(g))|Pressure in the main|Minimum (required)|Min (2026)"
            "|Minimum at 8 a.m.|Minimum at customer meter|Minimum pressure in zone",
        }
    ),
)
def test_the_headings_unit_applies(heading, size):
    assert under_bar(f"junction;{heading}\nJ1;2").by_junction == {"J1": pytest.approx(2 * size)}


@pytest.mark.parametrize(
    ("title", "size"),
    cases(
        {
            PSI: "Minimum pressures (psi)|All values in psig|Units: psi|Units,psi|# psi"
            "|Junction minimums, psi|Elevations in ft, pressures in psi|Bar Hill (psi)"
            "|Pressure (psi) and elevation (ft)|Author,Ann\nUnit,PSI\n",
            FOOT: "Minimum Pressures In Feet For Hospitals|Heads in ft|Minimums (feet)|Units,ft",
            1: "Pressures in metres|Minimums [m]|Units: SI|Level of service (m)"
            "|Minimum pressure by junction, m",
            NO_UNIT: "Hospitals in Ft Worth|Zone M|Reading, PA|Meter survey|Elevations (ft)"
            "|Junctions above 50 m|Ince (draft)|St John's at 8 a.m.|Foot Lane|Exported,2026-01-31",
        }
    ),
)
@pytest.mark.parametrize("heading", ["junction,minimum\n", "Punto,Valor\n", ""])
def test_a_titles_unit_applies(title, heading, size):
    read = under_bar(f"{title}\n{heading}J1,2\nJ2,3")
    assert read.by_junction == pytest.approx({"J1": 2 * size, "J2": 3 * size})


@pytest.mark.parametrize(
    "text",
    [
        "junction,minimum\n,psi\nJ1,30",
        "junction,minimum\n-,(psi)\nJ1,30",
        "junction,minimum\nid,psi\nJ1,30",
        "Junction,Minimum\nID,pressure\n,[psi]\nJ1,30",
        "Punto,Valor\n,psi\nJ1,30",
        "junction,elevation,minimum\n,ft,psi\nJ1,9,30",
        "Name,Survey\nUnit,psi\n\njunction,minimum\nJ1,30",
        "junction,minimum,unit\nJ1,30,psi",
        "junction,current pressure (psi),minimum pressure\nJ1,60,30",
        "junction,current,minimum\n,psi,\nJ1,60,30",
        ",Current and minimum pressures (psi)\n,junction,current,min\n,J1,60,30",
        "Absolute minimums\njunction,absolute minimum (psi)\nJ1,30",
        "unit,junction,minimum\npsi,J1,30",
        "J1,30,psi",
        "junction,elevation,unit,minimum,unit\nJ1,9,ft,30,psi",
        "junction,minimum (m)\nJ1,30 psi",
        "junction,minimum (whatever)\nJ1,30 psi",
        "Pressures in bar\njunction,minimum (psi)\nJ1,30",
        "junction,minimum\nJ1,30\n\nAll pressures are in psi",
        ",Pressure (psi),\njunction,current,minimum\nJ1,60,30",
        ",Current,Minimum\njunction,pressure (psi),pressure (psi)\nJ1,60,30",
        "junction,minimum (psi),minimum (m)\nJ1,30,21.1",
        "| junction | minimum (psi) |\n|---|---|\n| J1 | 30 |",
        "```csv\njunction,minimum (psi)\nJ1,30\njunction,minimum (psi)\nTotal,30\n```",
    ],
)
def test_a_unit_is_found_wherever_it_is_written(text):
    assert in_town(text) == {"J1": pytest.approx(30 * PSI)}


@pytest.mark.parametrize(
    "text",
    [
        "junction,elevation (ft),minimum\nJ1,9,3",
        "junction,elevation,minimum\n,ft,\nJ1,9,3",
        "junction,minimum,elevation,unit\nJ1,3,9,ft",
        "junction,minimum,units\nJ1,3,12",
    ],
)
def test_another_columns_unit_does_not_apply(text):
    assert in_town(text) == {"J1": 3}
    assert under_bar(text).by_junction == {"J1": pytest.approx(3 * NO_UNIT)}


def test_each_row_may_have_its_own_unit():
    read = in_town("junction,minimum,unit\nJ1,30,psi\nJ2,2,bar")
    assert read == pytest.approx({"J1": 30 * PSI, "J2": 2 * BAR})


@pytest.mark.parametrize(
    ("option", "other", "right"),
    [
        ("junction_minimums", "current pressure", "minimum pressure"),
        ("junction_minimums", "Min pressure observed", "Service level"),
        ("junction_minimums", "Measured pressure", "Required"),
        ("junction_minimums", "max_pressure", "min_pressure"),
        ("junction_minimums", "Pmax", "Pmin"),
        ("junction_minimums", "Pressure", "Target pressure"),
        ("junction_minimums", "Current minimum pressure", "Required pressure"),
        ("junction_minimums", "Min pressure", "Minimum required pressure"),
        ("junction_minimums", "Min elevation", "Pressure"),
        ("junction_minimums", "Pressure zone", "Value"),
        ("junction_minimums", "Admin area", "Pressure"),
        ("junction_minimums", "", "Value"),
        ("junction_minimums", "Aktueller Druck", "Mindestdruck"),
        ("connections", "Population", "Connections"),
        ("connections", "Connection type", "No. of properties"),
        ("connections", "Demand per connection", "Customers"),
        ("connections", "Future connections", "Current connections"),
        ("connections", "Domestic connections", "Total connections"),
        ("connections", "Property ID", "Count"),
    ],
)
def test_the_column_is_chosen_by_meaning(option, other, right):
    assert in_town(f"junction,{other},{right}\nJ1,60,20", option) == {"J1": 20}
    assert in_town(f"{right},{other},junction\n20,60,J1", option) == {"J1": 20}


@pytest.mark.parametrize(
    "text",
    [
        "ID,Junction,Minimum\n20,7,25",
        "Pipe ID,Node,Minimum\n20,7,25",
        "Upstream node,Junction name,Minimum\n20,7,25",
        "Junction elevation,Name,Minimum\n20,7,25",
        "Zone,20\njunction,minimum\n7.0,25",
    ],
)
def test_the_ids_are_chosen_by_meaning(text):
    assert read(text) == {"7": 25}


@pytest.mark.parametrize(
    ("option", "text", "value"),
    [
        ("junction_minimums", 'id,kPa\nJ1,"1,500"\nJ2,250', 1500 * KPA),
        ("junction_minimums", 'id,kPa\nJ1,"1,200.5"', 1200.5 * KPA),
        ("junction_minimums", "id;kPa\nJ1;1.500\nJ2;250", 1500 * KPA),
        ("junction_minimums", "id;kPa\nJ1;1,500\nJ2;2,5", 1.5 * KPA),
        ("junction_minimums", "id;bar\nJ1;1,500", 1.5 * BAR),
        ("junction_minimums", "id;bar\nJ1;1.500", 1.5 * BAR),
        ("junction_minimums", "id\tm\nJ1\t30,000", 30),
        ("junction_minimums", 'id, m\nJ1, "20,5"', 20.5),
        ("connections", "id;n\nJ1;1.200", 1200),
        ("connections", "id;n\nJ1;1,200", 1200),
        ("connections", "id;n\nJ1;1\u00a0200", 1200),
        ("connections", "id,n\nJ1,1.125\nJ2,7.5", 1.125),
    ],
)
def test_the_range_the_column_and_the_delimiter_settle_a_separator(option, text, value):
    assert in_town(text, option)["J1"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("junction,min (furlongs)\nJ1,2", "“furlongs” is not a known unit"),
        ("junction,min (psia)\nJ1,2", "“psia” is not a known unit"),
        ("junction,min (bar(a))\nJ1,2", "not a known unit"),
        ("junction,min (in)\nJ1,2", "“in” is not a known unit"),
        ("junction,min (L/s)\nJ1,2", "“L/s” is not a known unit"),
        ("junction,min (kg/m2)\nJ1,2", "not a known unit"),
        ("junction,min (100 kPa)\nJ1,2", "not a known unit"),
        ("junction,min (mAOD)\nJ1,-2", "below the elevation of J1"),
        ("Units: cubits\njunction,min\nJ1,2", "title, “cubits”"),
        ("junction,current pressure\nJ1,60", "no column has the minimum"),
        ("junction,HGL (m)\nJ1,60", "no column has the minimum"),
        ("junction,min\n#N/A,20\nJ1,20", r"#N/A \(row 2\)"),
        ("junction,min\nJ1,20\n#REF!,20", r"#REF! \(row 3\)"),
        ("J1 20\nJ2 30", "Part the cells with commas"),
        ("junction,min_mmHg\nJ1,2", "not a known unit"),
        ("junction,pressure in cubits\nJ1,2", "“cubits” is not a known unit"),
        ("junction,min\n,cubits\nJ1,2", "“cubits” is not a known unit"),
        ("junction,min,unit\nJ1,2,cubits", "row 2, “cubits” is not a known unit"),
        ("junction,min\nJ1,2 cubits", "row 2, “cubits” is not a known unit"),
        ("Pressures in psia\njunction,min\nJ1,2", "title, “psia”"),
        ("junction,min (m)\n,psi\nJ1,2", "more than one unit: m and psi"),
        ("In psi or kPa\njunction,min\nJ1,2", "more than one unit"),
        ("junction,min,unit\nJ1,2,psi\nJ2,2,bar\nJ3,2,", "row 4 has no unit"),
        ("junction,min day,min night\nJ1,2,3", "“min day” and column “min night” fit equally"),
        ("J1,20,5", "column 2 and column 3 fit equally"),
        ("junction,min,\nJ1,20,5", "row 2 has more cells"),
        ("junction,current pressure,elevation\nJ1,2,3", "no column has the minimum"),
        ("junction,pressure,minimum\nJ1,2,", "row 2 needs a number .* has nothing"),
        ("junction,node,min\nJ1,J2,3", "could each be the junctions"),
        ("junction\tmin (ft)\nJ1\t1,250", "row 2, 1,250 could be 1250 or 1.25"),
        ("junction,min (psi)\nJ1,900", "from 0 to 710.8 psi, and has 900"),
        ("junction,min\nThe old mill,20\nJ1,20", r"The old mill \(row 2\)"),
    ],
)
def test_a_doubt_is_named(text, words):
    with pytest.raises(InputError, match=f"list.csv: .*{words}"):
        in_town(text)


@pytest.mark.parametrize(
    "text",
    [
        "P1,P3",
        "P1; P3;",
        "Zone1\nP1\nP3",
        "Sites for 2026\nP1\nP3",
        "# sites\nP1\n# and\nP3",
        "From node,Pipe ID,Length (m)\nR,P1,9\nJ2,P3,9\nTotal,,18",
        "ID,Asset\n1,P1\n2,P3",
    ],
)
def test_every_way_of_listing_gives_the_same_ids(text):
    assert in_town(text, "candidates") == ["P1", "P3"]


@pytest.mark.parametrize("text", ["P99\nP1", "pipe\nP99\nP1", "P1,P99", "P1,P2\nP3,P99"])
def test_a_wrong_id_in_a_list_is_not_passed_over(text):
    with pytest.raises(InputError, match="no pipe P99"):
        in_town(text, "candidates")


def test_a_lost_id_under_a_lists_heading_is_named():
    with pytest.raises(InputError, match="no pipe n/a"):
        in_town("pipe\nn/a\nP1", "candidates")


def test_the_reading_says_what_it_took():
    read = under_bar("In psi\nid,now,min\nJ1,60,20")
    assert (read.column, read.unit, read.unit_source) == ("column “min”", "psi", "the title")


@settings(max_examples=100)
@given(
    st.lists(st.integers(0, 40000), min_size=3, max_size=3),
    st.permutations(range(4)),
    st.sampled_from(",;\t"),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_no_layout_changes_the_values(tenths, order, delimiter, marks, quoting):
    rows = [["Node", "Current pressure (psi)", "Minimum (kPa)", "Elevation (ft)"]]
    for k, value in enumerate(tenths, 1):
        rows.append([f"J{k}", 61, f"{value / 10:,.1f}".translate(str.maketrans(",.", marks)), 9])
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [row[k] for k in order] for row in rows
    )
    assert list(in_town(text.getvalue()).values()) == pytest.approx([x / 10 * KPA for x in tenths])
