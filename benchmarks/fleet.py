"""Trip latency on a line of sixteen of each shipped profile, at default settings, beside what `check` predicts."""

import json
import statistics
import subprocess
import time
from collections import defaultdict
from random import Random

from benchmarks.sites import SimulatedLines
from gateway.profiles.loader import shipped_names
from tests.support.plant import GATEWAY
from tests.support.waiting import until

_TRIP_EVERY, _OUTAGE = 10.0, 10.0


def fleet(plant, seconds=900, settling=150):
    """The twelve lines run side by side in one gateway. One relay on each trips every ten seconds."""
    lines = SimulatedLines(plant)
    buses = {profile: lines.add([f"{profile}:1-16"]) for profile in shipped_names()}
    # One thread plays all 192. Were their loads to drift twice a second, it would answer late.
    for relay in lines.relays.values():
        relay.metering_period = 60
    plant.start()
    checked = subprocess.check_output([*GATEWAY, "check", "--json", "-c", plant.folder / "gateway.yaml"])
    until(lambda: len({m.topic for m in plant.mqtt.messages[:] if "/state/status" in m.topic}) == 192, "status", 120)
    # The first reads of settings and logs take their share of the line for a while.
    time.sleep(settling)

    random, tripped_at, agenda = Random(4), defaultdict(list), []
    for bus in buses.values():
        for turn in range(int(seconds / _TRIP_EVERY)):
            name, moment = bus["devices"][turn * 7 % 16]["name"], (turn + random.random()) * _TRIP_EVERY
            agenda += [(moment, name, "trip"), (moment + _OUTAGE, name, "restore")]
    plant.mqtt.messages.clear()
    start = time.monotonic()
    for moment, name, action in sorted(agenda):
        time.sleep(max(0, start + moment - time.monotonic()))
        lines.call(lambda name=name, action=action: _act(lines.relays[name], action, tripped_at[name]))

    heard_at = defaultdict(list)
    for message in plant.mqtt.messages[:]:
        event = message.json() if message.topic.endswith("/event") else {}
        if event.get("point") == "tripped" and event["value"]:
            heard_at[event["device"]].append(message.time)
    figures = {}
    for (profile, bus), expected in zip(buses.items(), json.loads(checked), strict=True):
        names = [device["name"] for device in bus["devices"]]
        latencies = [heard - at for n in names for at, heard in zip(tripped_at[n], heard_at[n], strict=True)]
        mean = statistics.mean(latencies)
        figures[profile] = {
            "mean_s": mean,
            "worst_s": max(latencies),
            "predicted_s": expected["trip_latency"],
            "predicted_over_measured": expected["trip_latency"] / mean,
        }
    return figures


def _act(relay, action, trips):
    if action == "trip":
        trips.append(time.monotonic())
    getattr(relay, action)()
