"""The tables of text exports that have a preamble, marks or several tables."""

import pytest

from fracell.errors import FracellError
from fracell.logs.containers import open_tables
from fracell.logs.options import ReadOptions


@pytest.fixture
def tables(tmp_path):
    def tables(text, encoding="utf-8", **options):
        (tmp_path / "log.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return {
            table.sheet: {
                name: [str(cell) for cell in table.columns([at])[0]]
                for at, name in enumerate(table.header)
                if name
            }
            for table in open_tables(tmp_path / "log.txt", ReadOptions(**options))
        }

    return tables


def floats(cells):
    return list(map(float, cells))


CURVE = "\tPt\tT\tVf\tIm\tTemp\n\t#\ts\tV vs. Ref.\tA\tdeg C\n"
GAMRY = (
    "EXPLAIN\nTAG\tCV\nCONDIT\tTWOPARAM\tF\t15\t0\tConditioning\tTime(s)\tE(V)\n"
    "OCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\n\t#\ts\tV vs. Ref.\tV\n\t0\t0.5\t3.7\t3.7\n"
    "EOC\tQUANT\t3.7\tOpen Circuit (V)\n"
    f"CURVE1\tTABLE\n{CURVE}\t0\t0\t3.7\t0\t25\n\t1\t1\t3.6\t-2\t25\n"
    f"CURVE2\tTABLE\n{CURVE}\t2\t2\t3.5\t-3\t25\n\t3\t3\t3.7\t0\t26\n"
    "STOPTIME\tQUANT\t3\t4\t5\n"
)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_each_of_gamrys_curves_is_a_table(tables, encoding):
    found = tables(GAMRY, encoding)
    assert list(found) == ["OCVCURVE", "CURVE1", "CURVE2"]
    assert list(found["CURVE2"]) == ["Pt", "T [s]", "Vf [V]", "Im [A]", "Temp [deg C]"]
    assert [floats(found[name]["Im [A]"]) for name in ("CURVE1", "CURVE2")] == [[0, -2], [-3, 0]]


def test_gamrys_curves_join_into_one_log(read):
    assert read(GAMRY, positive_current="charge").current.tolist() == [0, 2, 3, 0]


def test_versastudios_segment_ends_at_its_tag(tables):
    found = tables(
        "<Action1>\nLimits1,Limits=Potential(V)\n</Action1>\n<Segment1>\nType=2\n"
        "Definition=Segment #, Point #, E(V), I(A), Elapsed Time(s), 0\n"
        "0,0,3.7,0,1\n0,1,3.6,-2,2\n</Segment1>\n<Graph1>\n1,2,3,4,5\n</Graph1>\n"
    )["Segment1"]
    assert list(found) == ["Segment #", "Point #", "E(V)", "I(A)", "Elapsed Time(s)"]
    assert floats(found["I(A)"]) == [0, -2]


PEC = (
    "Request Year:,2024\nTest:,7\nVariable names:\n#RESULTS CHECK\n"
    "ReqYear,Test,CellNr,Type,Value,Reason,\n2024,7,1,1,3700,3,\n#END RESULTS CHECK\n"
    "Test,Cell,Rack,Cell ID,Step,Cycle,Total Time (Seconds),Voltage (mV),Current (mA),\n"
    "7,1,R1,,0,0,1,3700,0,,,\n7,1,R1,,1,0,2,3600,-2000,,,\n"
)
BITRODE = (
    "Test Name,a\nAddress,Port: 1, Sys Controller: 3  Circuit: 2\nName,Port 1, Ctrl 3, Addr 2\n\n"
    "Total Time,Cycle,Loop Counter #1,Step,Current,Voltage,Mode,Data Acquisition Flag,\n"
    "1.0,1,1,1,0,3.7,REST, ,\n2.0,1,1,2,-2,3.6,DCHG,S,\n"
)


@pytest.mark.parametrize(
    ("text", "name", "want", "numbers"),
    [(PEC, "Current (mA)", [0, -2000], (7, 9, 8)), (BITRODE, "Current", [0, -2], (1, 2, 3))],
)
def test_a_preamble_is_not_the_header_even_for_numbered_columns(tables, text, name, want, numbers):
    given = dict(zip(("time_column", "current_column", "voltage_column"), numbers, strict=True))
    for options in ({}, given):
        assert floats(tables(text, **options)[None][name]) == want


def test_other_units_under_a_repeated_header_are_refused(read):
    head = "Time,Current,Voltage\n"
    with pytest.raises(FracellError, match="change part way"):
        read(f"{head}s,A,V\n0,0,4\n1,1,3.9\n{head}s,mA,V\n2,1000,3.9\n")
