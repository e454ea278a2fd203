import json
import signal
import socket
import threading
from contextlib import suppress

import pytest
import yaml

from tests.support.plant import GATEWAY
from tests.support.waiting import until
from tests.support.wire import Device

POSITION, CURRENT, TRIP, OPERATE = 0, 1, 2, 10
PROFILE = {
    "name": "breaker",
    "points": {
        "breaker_position": {"table": "holding", "address": POSITION, "enum": {0: "open", 1: "closed"}},
        "current_l1": {"table": "holding", "address": CURRENT, "unit": "A"},
        "tripped": {"table": "holding", "address": TRIP, "bit": 0, "kind": "latched"},
    },
    "commands": {
        "open": {"steps": [{"write": {"address": OPERATE, "values": 1}}], "done": "breaker_position == 'open'"}
    },
}


class Manager:
    """systemd's end of the notify socket."""

    def __init__(self, address):
        self.lines = []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(address)
        threading.Thread(target=self._listen, daemon=True).start()

    def close(self):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def wait_for(self, line, more=1):
        wanted = self.lines.count(line) + more
        until(lambda: self.lines.count(line) >= wanted, line)

    @property
    def status(self):
        return [line for line in self.lines if line.startswith("STATUS=")][-1]

    def _listen(self):
        with suppress(OSError):
            while message := self._socket.recv(65536):
                self.lines += message.decode().splitlines()


class Service:
    """A gateway process under a service manager, with breaker a on one line and b on another."""

    def __init__(self, plant, manager):
        self.plant, self.manager, self.path = plant, manager, plant.folder / "gateway.yaml"
        self.a, self.b = self.breaker(100), self.breaker(200)
        self.write_profile()
        self.first = plant.serial({1: self.a}, [self.entry("a", commands={"allow": ["open"], "timeout": "60s"})])
        self.second = plant.serial({1: self.b}, [self.entry("b")])
        self.on_first, self.on_second = (bus["devices"] for bus in plant.config["buses"])

    @staticmethod
    def breaker(current):
        spec = {"functions": [3, 6, 16], "legal": {"holding": [[0, OPERATE]]}}
        return Device(spec, {"holding": {POSITION: 1, CURRENT: current}})

    @staticmethod
    def entry(name, **keys):
        return {"name": name, "profile": "breaker.yaml", "unit": 1, "poll": {"status": "100ms"}} | keys

    def write_profile(self, name="breaker", scale=1):
        points = {key: point | {"group": "status"} for key, point in PROFILE["points"].items()}
        points["current_l1"]["scale"] = scale
        return self.plant.profile(PROFILE | {"name": name, "points": points})

    def save(self):
        self.path.write_text(yaml.safe_dump(self.plant.config))

    def launch(self, program=GATEWAY):
        self.plant.launch([*program, "run", "-c", str(self.path)])

    def start(self):
        self.save()
        self.launch()
        until(lambda: "READY=1" in self.manager.lines, "READY", 60)
        self.plant.expect("a", current_l1=100)
        self.plant.expect("b", current_l1=200)

    def reload(self, *, save=True):
        if save:
            self.save()
        before = self.manager.lines.count("READY=1")
        self.signal(signal.SIGHUP)
        until(lambda: self.manager.lines.count("READY=1") > before, "the reload")

    def signal(self, number):
        self.plant.process.send_signal(number)

    def trip(self, device):
        device.set({"holding": {TRIP: 1}})

    def begin_opening(self):
        """The breaker moves only at `finish_opening`."""
        request = self.plant.mqtt.send("a", "open")
        until(lambda: self.a.writes, "the write")
        return request

    def finish_opening(self):
        self.a.set({"holding": {POSITION: 0}})

    def logged(self, words):
        entries = map(json.loads, (self.plant.folder / "gateway.log").read_text().splitlines())
        return [entry for entry in entries if words in entry["event"]]


@pytest.fixture
def service(plant, monkeypatch, tmp_path_factory):
    # A short path, since a socket's is limited to about a hundred bytes.
    address = str(tmp_path_factory.mktemp("n") / "s")
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    return Service(plant, plant.own(Manager(address)))
