import pytest

from tests.support.readings import readings

WIRE = ("--numbering", "0", "--table", "holding")


@pytest.mark.parametrize(
    ("cell", "table", "address", "bit"),
    [
        ("40001", "holding", 0, None),
        ("400101", "holding", 100, None),
        ("465536", "holding", 65535, None),
        ("30011", "input", 10, None),
        ("3x0011", "input", 10, None),
        ("4:00011", "holding", 10, None),
        ("40.011", "holding", 10, None),
        ("40 011", "holding", 10, None),
        ("40011.0", "holding", 10, None),
        ("40001.3", "holding", 0, 3),
        ("40001,10", "holding", 0, 10),
        ("40001:15", "holding", 0, 15),
        ("40001 bit 7", "holding", 0, 7),
    ],
)
def test_references(imported, cell, table, address, bit):
    point = imported(f"Address;Name;Type\n{cell};a;word").points["a"]
    assert (point.table, point.address, point.bit) == (table, address, bit)


def test_all_four_tables_and_both_lengths_of_reference_in_one_list(imported):
    points = imported("Address,Name,Type\n00005,a,bit\n10005,b,bit\n30005,c,u16\n40005,d,u16\n410001,e,u16").points
    places = [(point.table, point.address) for point in points.values()]
    assert places == [("coil", 4), ("discrete", 4), ("input", 4), ("holding", 4), ("holding", 10000)]


@pytest.mark.parametrize("cell", ["31", "0x1F", "0X001f", "1Fh", "001FH", "16#1F", "$1F", "&H1F"])
def test_hexadecimal(imported, cell):
    assert imported(f"Address,Name,Type\n{cell},a,u16", *WIRE).points["a"].address == 31


@pytest.mark.parametrize("cell", ["40011-40012", "40011 - 12", "40011..40012", "40011\u201340012", "40011/40012"])
def test_a_range_gives_the_length(imported, cell):
    point = imported(f"Address,Name,Type\n{cell},a,unsigned", "--word-order", "low_first").points["a"]
    assert (point.address, point.type, point.word_order) == (10, "u32", "low_first")


@pytest.mark.parametrize(
    ("wanted", "cells"),
    [
        ("u16", "UINT16;U16;WORD;UINT;INT16U;unsigned short;16-bit unsigned;16 Bit ohne Vorzeichen;uint16_t;Bitmap"),
        ("i16", "INT16;S16;INT;short;Signed 16 bit;entier signé 16 bits"),
        ("u32", "UINT32;DWORD;UDINT;INT32U;unsigned long"),
        ("i32", "INT32;DINT;long;32-bit signed integer"),
        ("f32", "FLOAT;REAL;Float32;IEEE 754;32 bit float"),
        ("f64", "double;LREAL"),
        ("u64", "UINT64;INT64U"),
    ],
)
def test_spellings_of_types(imported, wanted, cells):
    rows = [f"{10 * i};p{i};{cell}" for i, cell in enumerate(cells.split(";"))]
    outcome = imported("\n".join(["Address;Name;Type", *rows]), *WIRE, "--word-order", "high_first")
    assert [point.type for point in outcome.points.values()] == [wanted] * len(rows), outcome.report


@pytest.mark.parametrize(
    ("heading", "scale", "unit", "value"),
    [
        *(("Scale", scale, "V", 230.1) for scale in ("0.1", "0,1", ".1", "x0.1", "/10", "1/10", "1E-01", "10^-1")),
        ("Scale", "0,1 V", "", 230.1),
        ("Scale", "", "0.1 V", 230.1),
        ("Scale", "", "V/10", 230.1),
        ("Scale", "-", "V", 2301),
        ("Scale", "1/3", "V", 767),
        ("Multiplier", "x10", "V", 23010),
        ("Multiplier", "1 000", "V", 2301000),
        ("Divisor", "10", "V", 230.1),
        ("Decimals", "2", "V", 23.01),
        ("Offset", "-40", "V", 2261),
    ],
)
def test_scales(imported, heading, scale, unit, value):
    outcome = imported(f"Address;Name;Type;{heading};Unit\n40001;a;u16;{scale};{unit}")
    assert readings(outcome.path, {0: {"holding": {0: 2301}}}) == {"a": value}
    assert outcome.points["a"].unit == "V"


@pytest.mark.parametrize(
    ("order", "words"),
    [("ABCD", (0x4366, 0x199A)), ("CDAB", (0x199A, 0x4366)), ("BADC", (0x6643, 0x9A19)), ("DCBA", (0x9A19, 0x6643))],
)
@pytest.mark.parametrize(
    "text", ["Address,Name,Type\n40001,a,float {}", "Address,Name,Type,Byte order\n40001,a,f32,{}"]
)
def test_word_orders(imported, text, order, words):
    assert readings(imported(text.format(order)).path, {0: {"holding": dict(enumerate(words))}}) == {"a": 230.1}


@pytest.mark.parametrize(
    ("heading", "cell", "table"),
    [
        ("FC", "03", "holding"),
        ("Function code", "3/6/16", "holding"),
        ("Funktionscode", "0x04", "input"),
        ("Function", "FC02", "discrete"),
        ("Function", "01, 05", "coil"),
        ("Register type", "4x", "holding"),
        ("Type", "Input Register", "input"),
    ],
)
def test_tables(imported, heading, cell, table):
    point = imported(f"Address;Name;{heading}\n5;a;{cell}", "--numbering", "1", "--type", "u16").points["a"]
    assert (point.table, point.address) == (table, 4)


@pytest.mark.parametrize(("number", "text"), [("1", "8"), ("2", "16"), ("16", "128")])
def test_the_unit_of_a_length_is_learnt_from_the_other_rows(imported, number, text):
    assert imported(f"Address,Name,Type,Size\n40001,a,u16,{number}\n40002,b,string,{text}").points["b"].count == 8


def test_numbers_as_other_programs_export_them(imported):
    point = imported("Address,Name,Type,Length,FC,Scale\n100.0,a,u32 ABCD,2.0,4.0,\uff10.\uff15", *WIRE).points["a"]
    assert (point.table, point.address, point.bit, point.type, point.scale) == ("input", 100, None, "u32", 0.5)


def test_names_do_not_depend_on_how_letters_are_stored_and_are_never_lost(imported):
    points = imported("Address,Name,Type,Text\n40001,\x1b[32mSu\u0308d\x1b[0m,u16,\n40002,Ток,u16,Current").points
    assert {name: point.description for name, point in points.items()} == {"sued": "Süd", "current": "Ток: Current"}


def test_bits_listed_under_their_register(imported):
    outcome = imported("Address,Bit,Name,Type\n40001,,Status,u16\n,0,Closed,\n,4-5,Mode,")
    assert readings(outcome.path, {0: {"holding": {0: 0x21}}}) == {"status": 0x21, "closed": True, "mode": 2}


def test_names_are_made_usable_and_distinct(imported):
    names = ["Größe L1", "PhaseCurrent", "Current", "current", "50P trip", "class", "Ток", "when", "null 1", "True"]
    outcome = imported("Address,Name\n" + "\n".join(f"{i},{n}" for i, n in enumerate(names)), *WIRE, "--type", "u16")
    assert " ".join(outcome.points) == (
        "groesse_l1 phase_current current current_3 point_50p_trip class_5 holding_6 when_7 null_1 true_9"
    )
    assert outcome.points["holding_6"].description == "Ток"
    assert "row 5: note: named current_3" in outcome.report


@pytest.mark.parametrize(
    "text", ["$(1 + 1)", "costs $(", "$$(a))", "a: {b}, #c", "true", "010", "'x' \\n", "=1+1", "😀"]
)
def test_text_stays_text(imported, text):
    point = imported(f"Address;Name;Type;Description;Unit\n40001;a;u16;{text};$(").points["a"]
    assert (point.description, point.unit) == (text, "$(")
