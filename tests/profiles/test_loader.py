import copy
import json
import random

import pytest
import yaml

from gateway.documents.errors import DocumentError
from gateway.profiles.loader import ProfileChoiceError, load_profile

BASE = """
name: base
options:
  poles: {default: 3, choices: [3, 4]}
  ratio: {default: 1, min: 1, max: 100}
  zero_based: {default: true}
constants: {first: 200}
numbering: {input: 30001}
address_shift: {input: $(0 if zero_based else 1)}
readable: {input: [[100, 108], [200, 265]]}
never_read: {holding: [[50, 50]]}
modules: {1: {name: meter, optional: true}}
exceptions: {4: {means: busy, text: wait}}
poll: {detail: 1min}
identity: {matches: rating > 0, model: rating}
summary: {points: [tripped]}
passwords: {password: {default: "0000", pattern: "[0-9]{4}"}}
types:
  amps: {type: u32, unit: A, scale: $(ratio), sentinel: [1, 2]}
sequences:
  send: [{write: {address: 0, values: [$(code), int(password)]}}]
points:
  rating: {table: input, register: 30101, unit: A, group: settings}
  tripped: {table: input, address: 101, bit: 0, group: status, kind: latched}
  energy: {table: holding, address: 7, unit_offset: 1, unit: kWh}
blocks:
  - defaults: {table: input, unit: V, group: detail, word_order: low_first}
    let: {step: 2}
    repeat: {phase: [l1, l2, l3, n]}
    when: phase != 'n' or poles == 4
    points:
      current_$(phase): {address: $(first + step * phase_index), type: amps, description: In $(upper(phase))}
      load_$(phase): {value: current_$(phase) / rating, unit: "%"}
  - repeat: {"quantity, start": [[u, 600], [i, 700]], rank: 2..3}
    blocks:
      - points:
          $(quantity)_$(rank): {table: holding, address: $(start + rank)}
commands:
  reset:
    args: {level: {max: 3}}
    require: [{that: tripped, detail: "it is {tripped}"}]
    steps: [{use: send, with: {code: 5}}, {pause: 20ms, when: poles == 4}]
    done: not tripped
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)

    def load(text="", **options):
        (tmp_path / "heir.yaml").write_text(text if "name" in text[:7] else f"extends: base.yaml\n{text}")
        return load_profile("heir.yaml", options, tmp_path)

    return load


def test_repeats_run_through_every_combination(load):
    addresses = {name: point.address for name, point in load().points.items() if name[:2] in ("cu", "u_", "i_")}
    assert addresses == {"current_l1": 200, "current_l2": 202, "current_l3": 204} | {
        "u_2": 602,
        "u_3": 603,
        "i_2": 702,
        "i_3": 703,
    }


def test_a_named_type_wins_over_defaults_and_a_derived_point_ignores_those_about_an_address(load):
    points = load().points
    current, derived = points["current_l2"], points["load_l2"]
    assert (current.type, current.unit, current.word_order, current.description) == ("u32", "A", "low_first", "In L2")
    assert (derived.table, derived.unit, derived.group) == (None, "%", "detail")


def test_options_reach_when_and_substitutions(load):
    profile = load(poles="4", ratio=40)
    assert (profile.points["current_n"].address, profile.points["current_n"].scale) == (206, 40)
    assert [len(each.commands["reset"].steps) for each in (profile, load())] == [2, 1]


def test_a_shift_moves_wire_addresses_and_spans_but_not_the_manual_s_numbers(load):
    profile = load(zero_based="no")
    places = [(profile.points[name].address, profile.points[name].manual_number) for name in ("rating", "tripped")]
    assert places == [(101, 30101), (102, 30102)]
    assert profile.modules[0].readable["input"] == ((101, 109), (201, 266))


def test_a_sequence_is_inserted_with_its_variables(load):
    write = load().commands["reset"].steps[0].write
    assert ([value({"password": "0042"}.get) for value in write.values], write.function_code) == ([5, 42], 16)


def test_energy_is_a_counter_by_default(load):
    assert load().points["energy"].kind == "net_counter"
    assert load("points: {energy: {unit: kVAh}}").points["energy"].kind == "counter"


def test_an_heir_is_merged_key_by_key(load):
    profile = load("""
constants: {first: 210}
points:
  rating: {address: 105, unit: null}
  current_l1: {sentinel: [3]}
  energy: null
commands: {reset: null}
""")
    rating, current = profile.points["rating"], profile.points["current_l1"]
    assert (rating.address, rating.manual_number, rating.unit, rating.group) == (105, 30106, None, "settings")
    assert (current.address, current.sentinel, current.type) == (210, (3,), "u32")
    assert ("energy" in profile.points, profile.commands) == (False, {})


def test_several_bases_apply_in_order(load, tmp_path):
    (tmp_path / "part.yaml").write_text("points: {rating: {unit: kA}}")
    assert load("name: both\nextends: [base.yaml, part.yaml]").points["rating"].unit == "kA"


def test_the_fingerprint_follows_files_and_options(load):
    assert load().fingerprint == load("# a comment").fingerprint
    assert len({load().fingerprint, load(ratio=2).fingerprint, load("model: x").fingerprint}) == 3


def test_a_dollar_sign_and_a_bracket_can_be_text(load):
    assert load("description: a $('$')(b)").header.description == "a $(b)"


def test_a_list_made_by_a_substitution_keeps_its_decimals(load):
    assert load("points: {rating: {range: '$([0, ratio * 0.1])'}}").points["rating"].range == (0, 0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pole": 3}, "did you mean 'poles'"),
        ({"poles": 5}, "3, 4"),
        ({"ratio": 0}, "from 1"),
        ({"ratio": "x"}, "number"),
    ],
)
def test_a_wrong_option(load, options, cause):
    with pytest.raises(ProfileChoiceError, match=cause):
        load(**options)


def test_a_misspelt_profile_gets_a_suggestion():
    with pytest.raises(ProfileChoiceError, match="did you mean 'abb-ref601'"):
        load_profile("abb-ref610")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("points: {a: {table: input, adress: 1}}", "did you mean 'address'"),
        ("points: {a: {address: 1}}", "needs a 'table'"),
        ("points: {a: {table: input, address: 1, register: 30002}}", "keep one"),
        ("points: {a: {table: input, register: 1}}", "greater than or equal to 0"),
        ("points: {a: {table: input, address: 65535, type: u32}}", "runs past"),
        ("points: {a: {table: input, address: 108, type: u32}}", "cross the end of a readable span"),
        ("points: {a: {table: holding, address: 50}}", "never_read"),
        ("points: {a: {table: input, address: 1, bit: 16}}", "from 0 to 15"),
        ("points: {a: {table: input, address: 1, type: amp}}", "did you mean 'amps'"),
        ("points: {a: {table: input, address: 1, type: string}}", "add 'count'"),
        ("points: {a: {table: input, address: 1, kind: momentary_pair}}", "two bits"),
        ("points: {a: {table: input, address: 1, scale: '0,1'}}", "scale"),
        ("points: {a: {table: input, address: 1, scale: 1,5}}", "decimals with a point"),
        ("points: {a: {table: input, address: $(frist)}}", "did you mean 'first'"),
        ("points: {a: {table: input, address: $(first}}", "never closed"),
        ("points: {a/b: {value: rating}}", "not a usable name"),
        ("points: {a: {value: ratting}}", "did you mean 'rating'"),
        ("points: {a: {value: b}, b: {value: a}}", "depends on itself"),
        ("points: {a: null}", "must be a section"),
        ("blocks: [{repeat: {n: 1..2}, points: {a: {value: rating}}}]", "defined twice"),
        ("blocks: [{repeat: {n: 1..999999999}}]", "grows too large"),
        ("blocks: [{repeat: {n: 3..1}}]", "runs backwards"),
        ("blocks: [{repeat: {'a, b': [[1]]}}]", "must list 2 values"),
        ("blocks: [{pionts: {}}]", "did you mean 'points'"),
        ("blocks: [{when: 1 / 0, points: {a: {value: rating}}}]", "cannot be worked out"),
        ("points: {a: {table: input, address: 1, scale: $(ratio / 0)}}", "cannot be worked out"),
        ("sequences: {send: [{use: send}]}", "grows too large"),
        ("commands: {close: {steps: [{write: {address: 0, values: 1}}], done: tripped}}", "breaker_position"),
        ("commands: {a: {steps: [{write: {address: 0, values: 1}}], done: password}}", "secret"),
    ],
)
def test_a_mistake_is_named_in_the_file_that_holds_it(load, text, cause):
    with pytest.raises(DocumentError, match=cause) as raised:
        load(text)
    assert str(raised.value.mistakes[0].place).endswith("heir.yaml:2")


def test_a_null_that_is_meant_leaves_its_key_out(load):
    profile = load("constants: {units: [~]}\npoints: {a: {value: rating, unit: '$(units[0])', decimals: $(null)}}")
    assert (profile.points["a"].unit, profile.points["a"].decimals) == (None, None)


def test_a_circle_of_bases_is_refused(load):
    with pytest.raises(DocumentError, match="leads back"):
        load("name: a\nextends: heir.yaml")


def test_variables_that_double_each_other_are_stopped(load):
    doubling = "".join(f"  c{i + 1}: $([c{i}, c{i}])\n" for i in range(50))
    with pytest.raises(DocumentError, match="grows too large"):
        load(f"constants:\n  c0: 1\n{doubling}")


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


def test_any_profile_loads_or_has_a_mistake_named(load):
    odd = [None, True, -1, 0, 1.5, 10**29, "", "x", "(", "\0", [], [[]], [None], {}, {"x": {}}, [{"use": []}], "1..0"]
    odd += ["$(null)", "$([1, [2]])", "$([])", "$(timestamp(2026, 1, 1))", "$(first)", "$(1e70)", "a{99999999999}"]
    chance, whole, loaded = random.Random(4), yaml.safe_load(BASE), 0
    for _ in range(500):
        tree = copy.deepcopy(whole)
        for _ in range(chance.randint(1, 2)):
            places = list(slots(tree))
            (node, key), (other, other_key) = chance.choice(places), chance.choice(places)
            value = copy.deepcopy(chance.choice([chance.choice(odd), chance.choice(odd), other[other_key]]))
            if isinstance(node, dict) and chance.random() < 0.3:
                key = str(chance.choice([other_key, chance.choice(odd)]))
            node[key] = value
        try:
            loaded += bool(load(json.dumps({"name": "x"} | tree)).points)
        except (DocumentError, ProfileChoiceError):
            continue
    assert loaded > 20


def written(tmp_path, text, name="mine.yaml"):
    (tmp_path / name).write_text(text)
    return str(tmp_path / name)


def test_if_beside_use_is_added_to_each_step(tmp_path):
    text = """
    name: mine
    points: {mode: {table: input, address: 0}, ready: {table: coil, address: 0}}
    sequences: {both: [{write: {address: 1, values: [1]}}, {if: ready, write: {address: 2, values: [1]}}]}
    commands: {go: {steps: [{use: both, if: mode == 1 or mode == 2}]}}
    """
    steps = load_profile(written(tmp_path, text)).commands["go"].steps
    assert [step.condition({"mode": 1, "ready": False}.get) for step in steps] == [True, False]
    assert [step.condition({"mode": 3, "ready": True}.get) for step in steps] == [False, False]


def test_a_quoted_address_is_shifted_like_any_other(tmp_path):
    text = "{name: mine, address_shift: {Input: 100}, points: {a: {table: input, address: '5'}}}"
    assert load_profile(written(tmp_path, text)).points["a"].address == 105


def test_a_base_that_is_extended_many_times_over_is_followed_once(tmp_path):
    path = written(tmp_path, "{name: mine, points: {a: {table: input, address: 5}}}", "0.yaml")
    for level in range(1, 30):
        path = written(tmp_path, f"extends: [{level - 1}.yaml, {level - 1}.yaml]", f"{level}.yaml")
    assert list(load_profile(path).points) == ["a"]


@pytest.mark.parametrize(
    ("point", "rest", "words"),
    [
        ("address: 7.0", "", "must be a whole number"),
        ("address: 0, sentinel: 0x18000", "", "does not fit"),
        ("address: 0", "passwords: {password: {default: 0042}}", "put it in quotes"),
        ("address: 0", "passwords: {password: {pattern: 'a{99999999999}'}}", "not a regular expression"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, point, rest, words):
    with pytest.raises(DocumentError, match=words):
        load_profile(written(tmp_path, f"name: mine\npoints: {{a: {{table: input, {point}}}}}\n{rest}"))
