import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.profiles.point import Point
from gateway.simulator.encoding import Encoder


def encoder(**keys):
    return Encoder(Point.model_validate({"table": "input", "address": 0, **keys}))


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        ({"scale": 0.1}, 230.1, [2301]),
        ({"type": "i16", "divide": 100}, -0.5, [0xFFCE]),
        ({"scale": 2, "offset": -40}, 20, [30]),
        ({"type": "u32"}, 0x12345678, [0x1234, 0x5678]),
        ({"type": "u32", "word_order": "low_first"}, 0x12345678, [0x5678, 0x1234]),
        ({"type": "u32", "byte_order": "low_first"}, 0x12345678, [0x3412, 0x7856]),
        ({"type": "u64"}, 2**64 - 3, [0xFFFF, 0xFFFF, 0xFFFF, 0xFFFD]),
        ({"type": "f32"}, 1.5, [0x3FC0, 0]),
        ({"type": "mod10000", "count": 4, "word_order": "low_first"}, 8_945_670_123, [123, 4567, 89, 0]),
        ({"type": "mod10000", "count": 2}, -10_002, [0xFFFF, 0xFFFE]),
        ({"type": "string", "count": 2, "word_order": "low_first"}, "ABC", [0x4142, 0x4300]),
        ({"bit": 3}, True, [8]),
        ({"bit": 3, "invert": True}, False, [8]),
        ({"type": "u32", "word_order": "low_first", "bit": 17}, True, [0, 2]),
        ({"bits": [4, 6], "enum": {5: "test"}}, "test", [0x50]),
        ({"enum": {0: 50, 1: 60}}, 60, [1]),
        ({"enum": {4: False, 5: True}}, True, [5]),
        ({"value": "raw * rating / 1000"}, 500, [1250]),
        ({"value": "'on' if raw == 7 else 'off'"}, "on", [7]),
        ({"type": "i32", "sentinel": 0x7FFFFFFF, "word_order": "low_first"}, None, [0xFFFF, 0x7FFF]),
        ({"type": "mod10000", "count": 2, "sentinel": 0x8000}, None, [0x8000, 0x8000]),
    ],
)
def test_a_value_becomes_its_words_and_back(keys, value, words):
    others = {"rating": 400}.get
    assert encoder(**keys).encode(value, others) == words
    assert encoder(**keys).decode(words, others) == value


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        ({}, 70_000, [0xFFFF]),
        ({}, -1, [0]),
        ({"sentinel": 0xFFFF}, 70_000, [0xFFFE]),
        ({"type": "i16", "sentinel": 0x8000}, -70_000, [0x8001]),
        ({"range": [20, 9999]}, 0, [20]),
        ({"bits": [4, 5]}, 9, [0x30]),
    ],
)
def test_a_number_stops_at_the_limits_and_short_of_the_sentinel(keys, value, words):
    assert encoder(**keys).encode(value, {}.get) == words


@pytest.mark.parametrize(("keys", "value"), [({}, None), ({"enum": {0: "off"}}, "on"), ({"value": "raw * rating"}, 5)])
def test_no_words_are_made_up(keys, value):
    assert encoder(**keys).encode(value, {}.get) is None


@given(
    st.sampled_from(["u16", "i16", "u32", "i32", "u64", "i64"]),
    st.sampled_from(["high_first", "low_first"]),
    st.sampled_from(["high_first", "low_first"]),
    st.binary(min_size=8, max_size=8),
)
def test_encoding_undoes_decoding(kind, word_order, byte_order, data):
    coder = encoder(type=kind, word_order=word_order, byte_order=byte_order)
    words = list(struct.unpack(">4H", data))[: coder.point.words]
    assert coder.encode(coder.decode(words, {}.get), {}.get) == words
