"""The running gateway and its disk."""

import resource
import signal
import time

import pytest

from tests.support.waiting import until
from tests.support.wire import Device

POINTS = {"count": {"table": "input", "address": 0, "group": "status"}, "amps": {"table": "input", "address": 1}}


@pytest.fixture
def relay(plant):
    device = Device({"functions": [4], "legal": {"input": [[0, 1]]}})
    device.on_request = lambda request: device.set({"input": {1: int(request.time * 100) % 1000}})
    profile = plant.profile({"name": "plain", "points": POINTS})
    plant.serial(
        {1: device}, [{"name": "a", "profile": profile, "unit": 1, "poll": {"status": "20ms", "metering": "20ms"}}]
    )
    return device


def count_to(plant, relay, numbers):
    for number in numbers:
        relay.set({"input": {0: number}})
        until(lambda n=number: n in [event["value"] for event in plant.mqtt.events("a", "count")], f"event {number}")


def files(plant):
    paths = (path for path in (plant.folder / "state").iterdir() if not path.name.endswith("-shm"))
    return {path.name: (path.stat().st_mtime_ns, path.stat().st_size) for path in paths}


def test_gateway_that_only_meters_writes_nothing(plant, relay):
    plant.start()
    plant.expect("a", count=0)
    count_to(plant, relay, [1])
    time.sleep(1.5)
    before, states = files(plant), len(plant.mqtt.under("a/state/metering"))
    until(lambda: len(plant.mqtt.under("a/state/metering")) > states + 50, "more values")
    assert files(plant) == before


def test_full_disk_stops_nothing_and_what_was_kept_is_saved_later(plant, relay):
    plant.start()
    plant.expect("a", count=0)
    # No file can grow, the log included.
    resource.prlimit(plant.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    count_to(plant, relay, [1, 2, 3])
    resource.prlimit(plant.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    until(lambda: "can be written again" in (plant.folder / "gateway.log").read_text(), "the store to recover", 30)
    plant.kill()
    plant.start()
    count_to(plant, relay, [4])
    assert [(event["previous"], event["seq"]) for event in plant.mqtt.events("a", "count")] == [
        (n, n + 2) for n in range(4)
    ]


def test_damaged_database_is_reported_and_owned_up_to(plant, relay):
    plant.start()
    plant.expect("a", count=0)
    plant.process.send_signal(signal.SIGTERM)
    plant.process.wait(10)
    (plant.folder / "state" / "gateway.sqlite3").write_bytes(b"\xa5" * 8192)
    plant.start()
    until(lambda: [event for event in plant.mqtt.events("a") if event["type"] == "online"][1:], "the second start")
    assert [event["cause"] for event in plant.mqtt.events("a") if event["type"] == "gap"] == ["damaged_store"]
    assert "the database was damaged" in (plant.folder / "gateway.log").read_text()
