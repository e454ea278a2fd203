import json
import random
from datetime import datetime

import pytest

from gateway.profiles.expressions import NOW, Expression
from gateway.profiles.functions import FUNCTIONS

VALUES = {"a": 3, "f": 0.1, "w": (0x1234, 7), "s": "open", "clock": "1970-01-01T00:01:00.000Z", NOW: 58.5}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1500 * 25.6 / 1000", 38.4),
        ("f + 0.2", 0.3),
        ("f + 0.2 == 0.3", True),
        ("f * 3 in [f + 0.2]", True),
        ("max(f * 1, 0.1) == f", True),
        ("1 / 3", 0.3333333),
        ("7 // 2 + 7 % 2 + 2 ** 3", 12),
        ("-7 // 2", -4),
        ("-7.5 // 2", -4.0),
        ("-7.5 % 2", 0.5),
        ("10 ** -2", 0.01),
        ("(0xF0 & 0x3C | 1) ^ 1 << 2 >> 1", 0x33),
        ("1 < a <= 3", True),
        ("s in ['open', 'closed']", True),
        ("a not in [1, 2]", True),
        ("'x' if a > 5 else 'y'", "y"),
        ("[10, 20][a - 2]", 20),
        ("[hi(w[0]), lo(w[0]), bits(w[0], 4, 11), len(w)]", [0x12, 0x34, 0x23, 2]),
        ("[f * 3]", [0.3]),
        ("bit(a, 1)", True),
        ("w == [0x1234, 7]", True),
        ("[1 / 3, 1][0] * 3", 1.0),
        ("[signed(0xFFFF), signed(0x80, 8), signed(0x7F, 8)]", [-1, -128, 127]),
        ("[abs(-2), min(4, a), max(4, a), int(2.9), round(2.6)]", [2, 3, 4, 2, 3]),
        ("round(1.256, 2)", 1.26),
        ("text('v', a, '.', pad(7, 2), upper(s), lower('X'))", "v3.07OPENx"),
        ("ascii('ABC', 3)", [0x4142, 0x4320, 0x2020]),
        ("timestamp(2026, 3, 2, 10, 15, 4, 120)", datetime(2026, 3, 2, 10, 15, 4, 120_000)),
        ("timestamp_after(1999, 12, 31, 61, 8)", datetime(2000, 3, 1, 8)),
        ("day_number(2024, 3, 1) - day_number(2024, 2, 1)", 29),
        ("seconds_ahead(clock)", 1.5),
        ("true or unknown", True),
        ("unknown or true", True),
        ("unknown and false", False),
        ("unknown is null", True),
        ("0 is not null", True),
        ("first(unknown, 0, 5)", 0),
        ("highest(unknown, 2, 5)", 5),
    ],
)
def test_results(text, value):
    result = Expression(text)(VALUES.get)
    assert (result, type(result)) == (value, type(value))


@pytest.mark.parametrize(
    "text",
    [
        *("unknown + 1", "unknown == 1", "unknown != 1", "not unknown", "false or unknown", "true and unknown"),
        *("1 if unknown else 2", "max(1, unknown)", "first(unknown)", "highest(unknown, null)"),
        *("1 not in [unknown, 2]", "1 in [unknown, 2]", "[unknown] == [1]"),
        *("1 / 0", "1.5 % 0", "0 ** -1", "w[2]", "s + 1", "s * 9", "timestamp(2026, 2, 31)", "ascii('ABC', 1)"),
        *("9 ** 9 ** 9", "1 << 10 ** 9", "pad(1, 10 ** 9)", "(-8) ** 0.5", "round(1.5, 10 ** 9)"),
    ],
)
def test_unknown_spreads_and_the_impossible_is_unknown(text):
    assert Expression(text)(VALUES.get) is None


def test_a_known_member_is_found_beside_an_unknown_one():
    assert Expression("2 in [unknown, 2]")(VALUES.get) is True


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "not allowed") for text in ("a.real", "lambda: 1", "[x for x in w]", "w[0:1]", "a is 3", "1e999")),
        *((text, "not an expression") for text in ("", "a +", "a = 1", "\0", "(" * 500)),
        ("open('x')", "no function 'open'"),
        ("hihgest(a)", "did you mean 'highest'"),
        ("bit(a)", "arguments"),
        ("-" * 100 + "1", "nested too deeply"),
        ("1+" * 3000 + "1", "longer than"),
    ],
    ids=lambda text: text[:20].replace("\0", ""),
)
def test_what_is_refused_at_load(text, cause):
    with pytest.raises(ValueError, match=cause):
        Expression(text)


def test_names_are_those_of_other_values():
    expression = Expression("max(a, b) if true else seconds_ahead(c)")
    assert (expression.names, expression.uses_clock) == ({"a", "b", "c"}, True)


LEAVES = "a f w s clock unknown 0 1 -1 64 0.5 1e70 1e-300 2**63 true null '' 'nan' []"
OPERATORS = "+ - * / // % ** & | ^ << >> < == in and or"


def grown(chance, depth):
    if not depth or chance.random() < 0.2:
        return chance.choice(LEAVES.split())
    a, b, c = (grown(chance, depth - 1) for _ in range(3))
    operator = chance.choice(OPERATORS.split())
    name = chance.choice(list(FUNCTIONS))
    call = f"{name}({', '.join([a, b, c, a][: FUNCTIONS[name][1] + chance.randrange(2)])})"
    return chance.choice([f"({a} {operator} {b})"] * 3 + [call] * 3 + [f"-{a}", f"[{a}, {b}]", f"({a})[{b}]"])


def test_any_expression_is_refused_or_gives_a_value_that_can_be_published():
    chance, known = random.Random(2), 0
    for _ in range(5000):
        text = grown(chance, 3)
        if chance.random() < 0.2:
            text = text.replace(chance.choice(text), chance.choice("()[],.'\\\n#:é\ud800"), 1)
        try:
            expression = Expression(text)
        except ValueError:
            continue
        value = expression(VALUES.get)
        json.dumps(value, allow_nan=False, default=datetime.isoformat)
        known += value is not None
    assert known > 500
