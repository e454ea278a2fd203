import pytest

from tests.support.readings import readings

IMAGE = {0: {"holding": {0: 1, 1: 2, 9: 3, 10: 4, 16: 5, 31: 6, 40000: 7}, "input": {0: 8}}}


@pytest.mark.parametrize(
    ("text", "known", "flag", "values"),
    [
        ("Address,Name,Type,FC\n1,a,u16,3", "", "--numbering", {"0": 2, "1": 1}),
        ("Address,Name,Type,FC\n40000,a,u16,3", "", "--numbering", {"0": 7, "40000": 1}),
        ("Address,Name,Type\n0,a,u16", "--numbering 0", "--table", {"holding": 1, "input": 8}),
        ("Address,Name\n40001,a", "", "--type", {"u16": 1, "bool": True}),
        ("Address,Name,Type\n40001,a,u32", "", "--word-order", {"high_first": 65538, "low_first": 131073}),
        ("Address,Name,Type\n40001,a,u32 little endian", "", "--word-order", {"low_first": 131073}),
        ("Address,Name,Type,Scale\n40002,a,u16,x10", "", "--factor", {"multiplies": 20, "divides": 0.2}),
        ("Address,Name,Type,Gain\n40002,a,u16,100", "", "--factor", {"multiplies": 200, "divides": 0.02}),
        ("Address,Name,Type,Unit\n40002,a,u16,A x10", "", "--factor", {"divides": 0.2}),
        ("Address,Name,Type,FC\n0010,a,u16,3", "--numbering 0", "--radix", {"10": 4, "16": 5}),
        ("Address,Name,Type,FC\n10,a,u16,3\n1F,b,u16,3", "--numbering 0", "--radix", {"16": 5}),
        ("Address;Name;Type;Multiplier\n40001;a;u16;1,500", "", "--decimal-mark", {"comma": 1.5, "point": 1500}),
        ("Address,Bit,Name\n40001,1,a\n40001,16,b", "", "--first-bit", {"1": True}),
        (
            "Register,Address,Name,Type,FC\n10,9,a,u16,3",
            "--numbering 0",
            "--column",
            {"address=Address": 3, "address=register": 4},
        ),
    ],
)
def test_an_open_matter_is_asked_and_its_flag_settles_it(imported, text, known, flag, values):
    asked = imported(text, *known.split())
    assert (asked.status, asked.points) == (2, {})
    assert flag in asked.report
    assert "row " in asked.report
    for answer, value in values.items():
        assert readings(imported(text, *known.split(), flag, answer).path, IMAGE)["a"] == value


@pytest.mark.parametrize("rows", ["32000,a,u16,3\n32001,b,u16,3", "12001,a,u16,", "40001,a,u16,\n402,b,u16,"])
def test_five_digits_alone_do_not_make_a_reference(imported, rows):
    assert "--numbering 0" in imported(f"Address,Name,Type,FC\n{rows}").report


def test_every_question_comes_in_one_run(imported):
    report = imported("Address,Name,Type,Scale\n1A,a,float,10").report
    assert all(flag in report for flag in ("--radix", "--numbering", "--table", "--word-order", "--factor"))


@pytest.mark.parametrize(("other", "scale", "wanted"), [("0,1", "10", 10), ("/10", "x10", 10), ("0,1", "1.000", 1000)])
def test_what_other_rows_show_is_not_asked(imported, other, scale, wanted):
    assert imported(f"Address;Name;Type;Scale\n40001;a;u16;{other}\n40002;b;u16;{scale}").points["b"].scale == wanted


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",b,u16,,,", "has no address"),
        ("see below,b,u16,,,", "is not an address"),
        ("40005;b;u16;;;", "all in one cell"),
        ("40005,b,BCD,,,", "type 'BCD' is not known"),
        ("40005,b,,,,", "has no type"),
        ("40005,b,u16,CT ratio,,", "not a fixed factor"),
        ("40005,b,u16,0,,", "scale is 0"),
        ("40005,b,u16,0,1,,", "more cells than the header"),
        ("40005.17,b,bit,,,", "run from 0 to 15"),
        ("40005-40008,b,u32,,,", "disagree"),
        ("40005,b,string,,,", "has no length"),
        ("40002,b,u16,,,", "overlaps row 2"),
        ("40005,b,float swapped,,,", "vendors differ"),
        ("30005,b,u16,,3,", "lies in table input, not holding"),
        ("10005,b,float,,,", "single bit"),
        ("465537,b,u16,,,", "outside 0 to 65535"),
        ("40005,b,u16,,,RC", "clear_on_read"),
    ],
)
def test_a_bad_row_is_reported_and_the_rest_is_imported(imported, row, cause):
    text = f"Address,Name,Type,Scale,FC,Access\n40001,a,u32,,3,R\n\n{row}\n40009,c,u16,,3,R"
    outcome = imported(text, "--numbering", "40001", "--word-order", "high_first")
    assert (outcome.status, list(outcome.points)) == (1, ["a", "c"])
    [line] = [line for line in outcome.report.splitlines() if line.startswith("row 4: not imported")]
    assert cause in line
    assert f"# {line}" in outcome.path.read_text()


def test_rows_that_are_no_points_are_listed_and_are_no_failure(imported):
    outcome = imported(
        "Meter\nAddress,Name,Type,FC,R/W\nCurrents\n40001,a,u16,3,R\n40002,Reserved,,,\n40003,b,u16,6,\n40004,c,u16,3,W"
    )
    assert (outcome.status, list(outcome.points)) == (0, ["a"])
    assert all(f"row {number}: skipped" in outcome.report for number in (1, 3, 5, 6, 7))
