import pytest

from gateway.events.transitions import transitions
from gateway.profiles.point_list import PointList
from tests.support.readings import profile_of

STATUS = {"table": "coil", "group": "status"}
POINTS = PointList(
    profile_of(
        {
            "level": {**STATUS, "address": 0},
            "latch": {**STATUS, "address": 1, "kind": "latched", "group": "metering"},
            "pair": {**STATUS, "address": 2, "kind": "momentary_pair"},
            "seal": {**STATUS, "address": 4, "kind": "momentary_pair", "latched": True},
            "flag": {**STATUS, "address": 6, "kind": "clear_on_read"},
            "quiet": {**STATUS, "address": 7, "events": False},
        }
    )
)
PULSE = "!"


@pytest.mark.parametrize(
    ("name", "readings", "story"),
    [
        ("level", "1", ""),
        ("level", "0 1 1 0", "changed:01 changed:10"),
        ("level", "0 ? 0 ? 1", "changed:01"),
        ("latch", "1 ? 1 0 1", "latched:?1 unlatched:10 latched:01"),
        ("latch", "0", ""),
        ("pair", "0 0! 1! 1", "pulse:00 pulse:00 changed:01"),
        ("seal", "0 1 1! 0", "latched:01 pulse:11 unlatched:10"),
        ("flag", "1! 1! 0", "pulse:01 pulse:01"),
        ("quiet", "0 1", ""),
    ],
)
def test_readings_become_events_with_the_previous_and_the_new_value(name, readings, story):
    values, last, told = {"0": False, "1": True, "?": None}, {}, []
    signs = {value: sign for sign, value in values.items()}
    for reading in readings.split():
        events, known = transitions(POINTS, last, {name: values[reading[0]]}, [name] * (PULSE in reading))
        last |= known
        told += [f"{event['type']}:{signs[event['previous']]}{signs[event['value']]}" for event in events]
    assert told == story.split()
