import json
import random
import struct
from datetime import UTC
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.points.decoding import finisher, reader
from gateway.profiles.point import TYPES, Coding

CLOCK = {"count": 4, "value": "timestamp(w[0], w[1], w[2], w[3])"}


def decode(keys, words, zone=UTC, **others):
    coding = Coding.model_validate(keys)
    raw = reader(coding)(struct.pack(f">{len(words)}H", *words))
    return None if raw is None else finisher(coding)(raw, others.get, zone)


@pytest.mark.parametrize(
    ("keys", "words", "published"),
    [
        ({}, [0xFFFF], "65535"),
        ({"type": "i16"}, [0xFFFF], "-1"),
        ({"type": "u32"}, [1, 2], "65538"),
        ({"type": "i32", "word_order": "low_first"}, [0xFFFE, 0xFFFF], "-2"),
        ({"type": "u64", "word_order": "low_first"}, [1, 0, 0, 0x8000], "9223372036854775809"),
        ({"type": "i64"}, [0x8000, 0, 0, 0], "-9223372036854775808"),
        ({"type": "u32", "byte_order": "low_first"}, [0x0100, 0x0200], "65538"),
        ({"type": "f32"}, [0x4366, 0x199A], "230.1"),
        ({"type": "f32"}, [0x8000, 0], "0.0"),
        ({"type": "f32"}, [0x7F7F, 0xFFFF], "3.4028235e+38"),
        ({"type": "f32"}, [0x7FC0, 0], "null"),
        ({"type": "f64"}, [0x3FB9, 0x9999, 0x9999, 0x999A], "0.1"),
        ({"type": "f64"}, [0xFFF0, 0, 0, 0], "null"),
        ({"type": "bool"}, [0x0100], "true"),
        ({"bit": 15}, [0x8000], "true"),
        ({"bit": 0, "invert": True}, [1], "false"),
        ({"type": "u32", "bit": 16}, [1, 0], "true"),
        ({"bits": [4, 7]}, [0x1234], "3"),
        ({"type": "string", "count": 3}, [0x4142, 0x4320, 0x0041], '"ABC"'),
        ({"type": "string", "count": 2, "word_order": "low_first"}, [0x4142, 0x4344], '"ABCD"'),
        ({"type": "string", "count": 1, "byte_order": "low_first"}, [0x4142], '"BA"'),
        ({"type": "string", "count": 1}, [0x411B], '"A\\ufffd"'),
        ({"type": "mod10000", "count": 3, "word_order": "low_first"}, [123, 4567, 89], "8945670123"),
        ({"type": "mod10000", "count": 2}, [0xFFFF, 0xFFFE], "-10002"),
        ({"type": "mod10000", "count": 2}, [0, 10000], "null"),
        ({"type": "words", "count": 2, "value": "text(w[0], '.', w[1])"}, [1, 20], '"1.20"'),
        ({"type": "datetime", **CLOCK}, [2026, 2, 31, 0], "null"),
        ({"type": "i16", "sentinel": 0x8000, "scale": 0.1}, [0x8000], "null"),
        ({"type": "i16", "sentinel": [1, -32768]}, [0x8000], "null"),
        ({"type": "u32", "word_order": "low_first", "sentinel": 0x80000000}, [0, 0x8000], "null"),
        ({"type": "u32", "sentinel": 0xFFFF}, [0xFFFF, 0], "4294901760"),
        ({"type": "f32", "sentinel": -1}, [0xBF80, 0], "null"),
        ({"type": "mod10000", "count": 2, "sentinel": 0xFFFF}, [0xFFFF, 0xFFFF], "null"),
        ({"bit": 0, "sentinel": 0xFFFF}, [0xFFFF], "null"),
        ({"range": [1, 100], "scale": 10}, [100], "1000"),
        ({"range": [1, 100]}, [101], "null"),
        ({"scale": 0.1}, [2301], "230.1"),
        ({"scale": -0.1}, [0], "0.0"),
        ({"type": "f32", "scale": 0.001}, [0x4366, 0x199A], "0.2301"),
        ({"value": "raw + 1", "scale": 3, "divide": 2, "offset": -40}, [9], "-25.0"),
        ({"divide": 3}, [1], "0.3"),
        ({"divide": 64}, [1], "0.015625"),
        ({"scale": 0.001, "decimals": 1}, [1260], "1.3"),
        ({"enum": {1: "open"}}, [1], '"open"'),
        ({"enum": {1: "open"}}, [2], "2"),
        ({"enum": {1: "open"}, "only_listed": True}, [2], "null"),
        ({"bit": 1, "enum": {0: "local", 1: "remote"}}, [2], '"remote"'),
        ({"valid": "raw > 5"}, [5], "null"),
        ({"valid": "missing"}, [5], "null"),
        ({"value": "raw * missing"}, [5], "null"),
    ],
)
def test_what_is_published(keys, words, published):
    assert json.dumps(decode(keys, words)) == published


def test_a_scale_can_come_from_another_point():
    assert decode({"value": "raw * rating / 1000"}, [1500], rating=25.6) == 38.4


def test_a_time_is_published_in_utc_and_a_date_as_it_stands():
    berlin = ZoneInfo("Europe/Berlin")
    assert decode({"type": "datetime", **CLOCK}, [2026, 7, 1, 0], berlin) == "2026-06-30T22:00:00.000Z"
    assert decode({"type": "date", **CLOCK}, [2026, 7, 1, 0], berlin) == "2026-07-01"
    assert decode({"type": "datetime", **CLOCK}, [1, 1, 1, 0], berlin) is None


@given(st.integers(0, 0xFFFFFFFF), st.sampled_from(["0.1", "0.001", "0.25", "2.5"]), st.sampled_from(["0", "-273.15"]))
def test_decimal_scales_are_exact(raw, scale, offset):
    value = decode({"type": "u32", "scale": float(scale), "offset": float(offset)}, divmod(raw, 0x10000))
    assert Decimal(repr(value)) == raw * Decimal(scale) + Decimal(offset)


@given(st.integers(0, 0xFFFE), st.integers(1, 5000))
def test_default_rounding_tells_neighbouring_raw_values_apart(raw, divide):
    assert decode({"divide": divide}, [raw]) < decode({"divide": divide}, [raw + 1])


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_a_float_is_shortened_without_being_changed(number):
    value = decode({"type": "f32"}, struct.unpack(">2H", struct.pack(">f", number)))
    assert struct.unpack(">f", struct.pack(">f", value))[0] == number


def test_any_words_under_any_coding_can_be_published():
    choices = {
        "word_order": ["low_first"],
        "count": [1, 4, 125],
        "bit": [0, 40],
        "bits": [[3, 9]],
        "invert": [True],
        "sentinel": [-1, 2**70],
        "range": [[-5, 1e30]],
        "value": ["raw", "raw * raw", "w", "w[0] / 7", "text(raw)"],
        "scale": [0.1, 1e99, -3],
        "divide": [7, 1e-99],
        "offset": [0.5],
        "decimals": [0, 12],
        "enum": [{0: "a", 1: 2.5}],
    }
    chance, decoded = random.Random(3), 0
    for _ in range(4000):
        keys = {key: chance.choice(choices[key]) for key in chance.sample(list(choices), 3)}
        keys["type"] = chance.choice(TYPES)
        try:
            length = Coding.model_validate(keys).words
        except ValueError:
            continue
        pool = chance.choice([[0, 1, 9999], [0x7F7F, 0x7FEF, 0x8000, 0xFFFF], range(0x10000)])
        json.dumps(decode(keys, chance.choices(pool, k=length)), allow_nan=False)
        decoded += 1
    assert decoded > 1000
