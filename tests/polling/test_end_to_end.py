"""The gateway as a process, with real lines and a real broker."""

from tests.support.waiting import until
from tests.support.wire import Device

PROFILE = {
    "name": "probe",
    "points": {
        "trip": {"table": "input", "address": 107, "bit": 0, "group": "status", "kind": "latched"},
        "pickup": {"table": "coil", "address": 512, "group": "status", "kind": "momentary_pair"},
        "voltage": {"table": "input", "address": 203, "scale": 0.1, "unit": "V"},
    },
}
SPEC = {"functions": [1, 4], "legal": {"input": [[100, 299]], "coil": [[512, 513]]}, "clear_on_read": {"coil": [513]}}


def test_a_bus_that_is_unplugged_leaves_the_other_alone_and_misses_no_trip(plant):
    relays = {name: Device(SPEC, {"input": {203: 2301}}) for name in "ab"}
    config = {"profile": plant.profile(PROFILE), "unit": 1, "timeout": "5s", "poll": {"status": "50ms"}}
    bus = plant.serial({1: relays["a"]}, [config | {"name": "a"}])
    plant.tcp([{1: relays["b"]}], [[config | {"name": "b"}]])

    def story(device, point):
        return [event["type"] for event in plant.mqtt.events(device, point)]

    bus.close()
    plant.start()
    until(lambda: plant.mqtt.status("a") == "offline", "the missing adapter to be reported", 40)
    bus.plug()
    for name in relays:
        plant.expect(name, voltage=230.1, trip=False, pickup=False)
    bus.close()
    plant.expect("a", voltage=None, trip=None)
    for relay in relays.values():
        relay.set({"input": {107: 1}, "coil": {512: 1, 513: 1}})
    until(lambda: story("b", "trip"), "the trip on the other bus")
    bus.plug()
    until(lambda: all(story(name, "trip") and len(story(name, "pickup")) >= 2 for name in relays), "every event")
    for name in relays:
        assert (story(name, "trip"), story(name, "pickup")) == (["latched"], ["pulse", "changed"])
    assert "offline" not in story("b", None)
