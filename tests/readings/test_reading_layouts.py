"""Each form of file gives the right values, or the cause."""

import subprocess
import sys
from datetime import datetime, time

import pytest

from solver.epanet.model import read_model
from solver.epanet.text import InpFile
from solver.inputs.readings.reader import read_readings
from solver.inputs.readings.series import ReadingFile
from solver.runtime import limits
from solver.units import FOOT, GALLON, PSI
from tests.readings.exports import clock_times, dated, read, refusal, summary, workbook
from tests.support import SHARED

BOTH = {"J1 pressure J1": [31.5, 32.0], "R1 supply R1": [0.005, 0.006]}
LONG = "time,id,quantity,value,unit\n"


@pytest.mark.parametrize(
    "text",
    [
        LONG + "@2,J1,pressure,32,m\n@1,R1,flow,5,L/s\n@1,J1,pressure,31.5,m\n@2,R1,flow,6,L/s",
        "UNIT;VALUE;Site ID;Timestamp\nm;31,5;J1;@1\nm;32;J1;@2\nl/s;5;R1;@1\nl/s;6;R1;@2",
        "@1,J1,pressure,31.5,m\n@2,J1,pressure,32,m\n@1,R1,flow,5,L/s\n@2,R1,flow,6,L/s",
        "time,node,Pressure (m),Flow (L/s)\n@1,J1,31.5,\n@2,J1,32,n/a\n@1,R1,,5\n@2,R1,#N/A,6",
        "time,id,value\n@1,J1,31.5 m\n@2,J1,32m\n@1,R1,5 L/s\n@2,R1,21.6 m³/h",
        "time,id,Pressure,Unit,Flow,Unit\n@1,J1,31.5,m,,\n@2,J1,32,m,,\n@1,R1,,,5,lps\n@2,R1,,,6,lps",
        "time,J1 (m),R1 (L/s)\n@1,31.5,5\n@2,32,6\n@2,32,6",
        "time|J1 pressure [m]|R1_flow_lps\n@1|31.5|5\n@2|32|6",
        'time,"Pressure at J1, m",Flow R1 in l/s\n@1,31.5,5\n@2,32,6',
        "time\tJ1\tR1\n\tm\tL/s\n@1\t31.5\t5\n@2\t32\t6",
        "Logger,J1,R1\nQuantity,Pressure,Flow\nUnit,m,L/s\n@1,31.5,5\n@2,32,6",
        ",J1,,R1\nTime,Pressure,Battery,Flow\n,(m),(V),(L/s)\n@1,31.5,3.6,5\n@2,32,3.6,6",
        "Wann;J1;R1\n;m;L/s\n@1;31,5;5\n@2;32;6",
        "Time,J1 (m),,Time,R1 (L/s)\n@1,31.5,,@2,6\n@2,32,,@1,5",
        "Pressures in m and flows in L/s\ntime,J1 pressure,R1 flow\n@1,31.5,5\n@2,32,6",
        "sep=;\r\nZone 7\r\nDate:;01/02/2026\r\n\r\ntime;J1 (m);R1 (L/s)\r\n@1;31,5;5\r\n;;\r\n"
        "time;J1 (m);R1 (L/s)\r\n@2;32;6\r\nAverage;31,75;5,5\r\nEnd of report",
        ",time,J1 (m),R1 (L/s),Temp (°C),Comment\n0,@1,31.5,5,8,fine\n1,@2,32,6,9,",
    ],
)
def test_layouts(text):
    assert summary(read(dated(text))) == BOTH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    text = dated("time,J1 (m),R1 (m³/h)\n@1,31.5,18\n@2,32,21.6")
    assert summary(read(text.encode(encoding))) == BOTH


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("export", "Logger: J1\nUnits: m\ntime,value\n@1,31.5\n@2,32"),
        ("J2", "Site ID,J1\nInterval,10\ntime,Water pressure (m),Status\n@1,31.5,0\n@2,32,0"),
        ("J1", "No.,time,Pressure (m),Battery (V),Status\n1,@1,31.5,3.6,OK\n2,@2,32,3.6,OK"),
        ("export", "Logger J1 export\nSerial number: 4411\ntime,value (m)\n@1,31.5\n@2,32"),
        ("J1", "time,Pressure 1 (m)\n@1,31.5\n@2,32"),
        ("J1_pressure_m", "@1,31.5\n@2,32"),
        ("J1 2026-01-13", "time,Pressure (m)\n@1,31.5\n@2,32"),
    ],
)
def test_a_file_for_each_logger(name, text):
    assert summary(read(**{name: dated(text)})) == {"J1 pressure J1": [31.5, 32.0]}


def test_a_workbook_with_a_sheet_for_each_logger_and_their_table():
    day = datetime(2026, 1, 6)
    readings = read(
        workbook(
            About=[["Survey of zone 7"]],
            Loggers=[["Logger", "Junction", "Elevation (m)"], ["L1", 10, 21.5], ["L2", "J2"]],
            L1=[["Time", "Pressure (m)"], [day, 30], [day.replace(minute=15), 30.125]],
            L2=[[], ["Date", "Time", "Pressure (m)"], [day, time(0), 20], [day, time(0, 15), 21]],
        )
    )
    assert summary(readings) == {"L1 pressure 10": [31.5, 31.625], "L2 pressure J2": [20, 21]}
    for series in readings.series:
        assert clock_times(series) == ["2026-01-06 00:00:00", "2026-01-06 00:15:00"]
    assert "sheet “About”" in readings.notes[0]


def test_the_table_of_loggers():
    table = (
        "Logger;Junction;Elevation (mAOD);Quantity;Unit;Installed\nA;J1;51,25;;m;2026-01-02\n"
        "B;J1;;pressure;ft\nC;R1;90;pressure;m\nC;P1;;flow;L/s\nD;J3;;demand;L/s\nE;J99"
    )
    readings = read(table, dated("time,A,B,C pressure,C flow,D flow\n@1,30,100,8,5,2"))
    assert summary(readings) == {
        "A pressure J1": [31.25],
        "B pressure J1": [30.48],
        "C head R1": [98],
        "C flow P1": [0.005],
        "D demand J3": [0.002],
    }
    assert "no readings: E." in readings.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "time,logger,junction,elevation (m),pressure (m)\n@1,L1,J1,52,30",
        "Logger,L1\nJunction,J1\nElevation (m),52\ntime,pressure (m)\n@1,30",
    ],
)
def test_a_file_may_say_where_its_logger_is(text):
    assert summary(read(dated(text))) == {"L1 pressure J1": [32]}


@pytest.mark.parametrize(
    ("row", "series", "value"),
    [
        ("J1,HGL,85,", "J1 pressure J1", 35),
        ("J1,,85,m AOD", "J1 pressure J1", 35),
        ("J1,pressure,50,psi", "J1 pressure J1", 50 * PSI),
        ("10.0,pressure,30,m", "10 pressure 10", 30),
        ("V1,pressure,30,m", "V1 pressure J2", 30),
        ("R1,,99,m", "R1 head R1", 99),
        ("R1,head,300,ft", "R1 head R1", 300 * FOOT),
        ("T1,level,3,", "T1 head T1", 73),
        ("T1,pressure,3,m", "T1 head T1", 73),
        ("T1,,3,m", "T1 head T1", 73),
        ("T1,,73,m", "T1 head T1", 73),
        ("T1,flow,3,L/s", "T1 supply T1", 0.003),
        ("pipe T1,flow,3,L/s", "T1 flow T1", 0.003),
        ("10,flow,3,L/s", "10 flow 10", 0.003),
        ("10,demand,-3,L/s", "10 demand 10", -0.003),
        ("link 269,,600,gpm", "269 flow 269", 10 * GALLON),
        ("J3,flow,3,L/s", "J3 demand J3", 0.003),
        ('P1,flow,"1,296.0",m3/d', "P1 flow P1", 0.015),
        ("V1,status,Closed,", "V1 status V1", 0),
        ("V1,status,1,-", "V1 status V1", 1),
        ("V1,,on,", "V1 status V1", 1),
    ],
)
def test_quantities(row, series, value):
    assert summary(read(dated(f"{LONG}@1,{row}"))) == {series: [round(value, 6)]}


def test_a_column_of_flags_is_not_a_links_status():
    text = "time,id,quantity,value,unit,status\n@1,P1,flow,3,L/s,1"
    assert summary(read(dated(text))) == {"P1 flow P1": [0.003]}


def test_what_is_not_hydraulic_is_passed_over_with_a_note():
    readings = read(dated(LONG + "@1,J1,pressure,30,m\n@1,J1,battery,low,V"))
    assert summary(readings) == {"J1 pressure J1": [30]}
    assert readings.notes == ["Passed over in file1.csv: “battery”."]


@pytest.mark.parametrize(
    ("cells", "values"),
    [(("950", "1.250"), [950, 1250]), (("1 250,5", "2,5"), [1250.5, 2.5]), (("1,250",), [1.25])],
)
def test_marks_in_numbers(cells, values):
    rows = [f"@{k + 1};{cell}" for k, cell in enumerate(cells)]
    (series,) = read(dated("\n".join(["time;P1 (L/s)", *rows]))).series
    assert series.value * 1000 == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (LONG + "@1,J9,pressure,1,m\n@2,J9,pressure,1,m", "“J9” (file1.csv, rows 2, 3)"),
        ("time,j1 (m)\n@1,1", "Capitals count, and it has J1"),
        ("time,J1 (m),J77 (m)\n@1,1,2", "“J77” (file1.csv, column “J77 (m)”)"),
        (LONG + "@1,J1,pressure,1,", "row 2: no unit is given for the pressure of J1"),
        ("time,J1\n@1,1", "column “J1”: no unit is given"),
        (LONG + "@1,J1,pressure,1,L/s", "“L/s” is not a known unit of pressure"),
        ("time,J1 (furlongs)\n@1,1", "“furlongs” is not a known unit"),
        ("time,id,value (m),unit\n@1,J1,1,bar", "the unit is both bar and m"),
        (LONG + "@1,J1,wetness,1,m", "“wetness” is not a known quantity"),
        (LONG + "@1,P1,pressure,1,m", "P1 is a link, and has no pressure"),
        (LONG + "@1,R1,pressure,1,m", "only with the logger's elevation"),
        (LONG + "@1,V1,status,2,", "2 is not a status"),
        (LONG + "@1,J1,pressure,1,m\n@2,,pressure,1,m", "row 3: the reading has no id"),
        ("time,J1 (m)\n@1,1\n@2,3O", "row 3: “3O” in column “J1 (m)” is not a number"),
        ("time,J1 (m)\n@1,1\n,2", "row 3: it has no time"),
        ("time,J1 (m)\n2026-02-30 01:00,1\n@1,2", "row 2: “2026-02-30 01:00” is not a date"),
        ("time,J1 (m)\n00:15,1", "row 2: “00:15” is not a date"),
        ("time,J1 (m)\n@1,1\n@1,2", "1 in file1.csv, row 2, column “J1 (m)” and 2 in file1.csv"),
        ("time,J1 (m)\n@1,31\n@2,31,5", "row 3: column 3 has numbers and no heading"),
        ('time,P1 (gpm)\n@1,"1,250"', "could mark decimals or thousands"),
        ("time,J1 (m)\n@1,1\ntime,J2 (m)\n@2,2", "row 3: another table starts here"),
        ("Logger: J1\ntime,m\n@1,1\nLogger: J2\ntime,m\n@2,2", "row 4: another table starts"),
        ('time,J1 (m)\n@1,"1\n@2,2', "row 2: it cannot be split into cells"),
        ("logger,junction\nA,J1", "there are no readings"),
        ("", "file1.csv: it is empty"),
        (b"PK\x03\x04 and no more", "cannot be opened as a workbook"),
        (b"%PDF-1.4 \n\0\1\2", "neither a CSV file nor a workbook"),
    ],
)
def test_refusals(text, told):
    assert told in str(refusal(dated(text) if isinstance(text, str) else text))


@pytest.mark.parametrize(
    ("table", "told"),
    [
        ("logger,junction\nB,J1\nA,J9", "“J9” (file2.csv, row 3)"),
        ("logger,junction,unit\nA,J1,rods", "file2.csv, row 2: “rods” is not a known unit"),
        ("logger,junction\nA,J1\nA,J2", "row 2: logger A is also in file2.csv, row 3"),
        ("logger,junction,elevation\nA,J1,high", "row 2: the elevation of A, “high”, cannot"),
        ("logger,junction,elevation\nA,J1,52,5", "row 2: it has more cells than the heading"),
    ],
)
def test_refusals_of_the_table(table, told):
    assert told in str(refusal(dated("time,A (m)\n@1,30"), table))


def test_a_height_needs_a_unit_beside_a_model_in_us_units():
    pressures, table = dated("time,A (ft)\n@1,100"), "logger,junction,elevation{}\nA,J1,60"
    assert "US units" in str(refusal(dated("time,R1 head\n@1,100"), units="GPM"))
    assert "US units" in str(refusal(pressures, table.format(""), units="GPM"))
    (series,) = read(pressures, table.format(" (ft)"), units="GPM").series
    assert series.value == pytest.approx([110 * FOOT])


@pytest.mark.parametrize(
    ("limit", "size", "told"),
    [
        ("MAX_READINGS", 3, "3 readings"),
        ("MAX_READING_FILES", 1, "1 files"),
        ("MAX_READING_CELLS", 8, "8 cells"),
        ("MAX_READINGS_BYTES", 80, "0 MB"),
    ],
)
def test_limits_hold_over_all_files(monkeypatch, limit, size, told):
    monkeypatch.setattr(limits, limit, size)
    text = dated("time,J1 (m)\n@1,1\n@2,2")
    read(text)
    assert f"file2.csv: this goes over the limit of {told}" in str(refusal(text, text))


def test_a_workbook_is_weighed_before_it_is_opened(monkeypatch):
    raw = workbook(J1=[["time", "m"]] * 2000)
    monkeypatch.setattr(limits, "MAX_READINGS_BYTES", 2 * len(raw))
    assert "over the limit" in str(refusal(raw))


def test_too_many_series_are_refused():
    rows = "".join(f"2026-01-13,L{k},,1,m\n" for k in range(limits.MAX_READING_SERIES + 1))
    assert "5,000 series" in str(refusal(LONG + rows))


def test_the_series_can_be_imported_without_pandas():
    code = "import sys, solver.inputs.readings.series; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_nothing_is_left_out_of_clean_field_data():
    folder = SHARED / "field-data"
    if not folder.exists():
        pytest.skip("the field data are not beside the checkout")
    model = read_model(InpFile((folder / "stkl.inp").read_bytes()))
    for name, hours in (("stkl-first.csv", 48), ("stkl-later.csv", 144)):
        readings = read_readings([ReadingFile(name, (folder / name).read_bytes())], model)
        assert [len(series.time) for series in readings.series] == [hours] * 18
        assert readings.left_out == readings.notes == []


def test_a_doubtful_mark_is_told_of_once_for_a_file():
    found = read(dated("time;J1 (m);J2 (m)\n@1;31,500;40,250\n@2;32,125;41,375"))
    assert found.notes == ["In file1.csv, marks as in 31,500 were read as decimals."]
