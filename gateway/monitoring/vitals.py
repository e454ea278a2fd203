"""The gateway's vital signs at one moment. Health, metrics, diagnostics and the status page all report these."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from time import time
from typing import Any, NamedTuple

from gateway import __version__
from gateway.commands.messages import Reason, Status
from gateway.monitoring.station import Station
from gateway.polling.bus import Bus
from gateway.polling.health import Statistics
from gateway.profiles.point import Group
from gateway.store.store import Kind
from gateway.timestamps import rfc3339

MOST_FAULTS_LISTED = 50


class Fault(NamedTuple):
    part: str  # store, mqtt, commands, web, bus or device
    name: str | None  # of the bus or the device
    text: str


class DeviceVitals(NamedTuple):
    name: str
    is_online: bool | None
    statistics: Statistics


class BusVitals(NamedTuple):
    name: str
    is_open: bool
    is_stalled: bool
    load: float
    lateness: dict[Group, float]
    devices: list[DeviceVitals]


@dataclass(frozen=True)
class Vitals:
    """A copy, which another thread may read."""

    id: str
    time: float
    started: float
    is_connected: bool
    tasks: int
    outbox: dict[Kind, int]
    commands: Counter[tuple[Status, Reason | None]]
    buses: list[BusVitals]
    faults: list[Fault]

    @property
    def is_failing(self) -> bool:
        """Only for what a restart would cure."""
        return any(bus.is_stalled for bus in self.buses)


def take_vitals(station: Station) -> Vitals:
    buses = [_bus_vitals(bus) for bus in station.buses.values()]
    parts = {"store": station.store.faults, "mqtt": station.uplink.faults, "commands": station.desk.faults}
    faults = [
        Fault("bus", bus.name, "its task makes no progress; restart the gateway") for bus in buses if bus.is_stalled
    ]
    for part, own in (parts | {"web": station.web_faults, "service": station.service_faults}).items():
        faults += (Fault(part, None, text) for text in own.current)
    faults += (Fault("bus", bus.name, text) for bus in station.buses.values() for text in bus.faults.current)
    devices = (device for bus in station.buses.values() for device in bus.devices.values())
    faults += (Fault("device", device.name, text) for device in devices for text in device.faults.current)
    return Vitals(
        id=station.site().settings.id,
        time=time(),
        started=station.started,
        is_connected=station.uplink.connection is not None,
        tasks=len(asyncio.all_tasks()),
        outbox={kind: len(queue) for kind, queue in station.store.queues.items()},
        commands=station.desk.results.copy(),
        buses=buses,
        faults=faults,
    )


def in_brief(vitals: Vitals) -> dict[str, Any]:
    """The body of /healthz and of the diagnostics topic."""
    devices = [device for bus in vitals.buses for device in bus.devices]
    offline = [device.name for device in devices if device.is_online is False]
    is_degraded = vitals.faults or offline or not vitals.is_connected
    commands = dict.fromkeys(Status, 0)
    for (status, _), count in vitals.commands.items():
        commands[status] += count
    return {
        "time": rfc3339(vitals.time),
        "status": "failing" if vitals.is_failing else "degraded" if is_degraded else "ok",
        "id": vitals.id,
        "version": __version__,
        "started": rfc3339(vitals.started),
        "broker_connected": vitals.is_connected,
        "outbox": sum(vitals.outbox.values()),
        "devices": {"total": len(devices), "online": sum(bool(d.is_online) for d in devices), "offline": offline},
        "commands": commands,
        "buses": {bus.name: _bus_in_brief(bus) for bus in vitals.buses},
        "fault_count": len(vitals.faults),
        "faults": [fault._asdict() for fault in vitals.faults[:MOST_FAULTS_LISTED]],
    }


def traffic(statistics: Sequence[Statistics]) -> dict[str, Any]:
    total = Statistics(*(sum(getattr(each, field.name) for each in statistics) for field in fields(Statistics)))
    return {
        "requests": total.requests,
        "timeouts": total.timeouts,
        "crc_errors": total.damaged,
        "exceptions": total.exceptions,
        "reply_time": round(total.reply_seconds / total.replies, 4) if total.replies else None,
    }


def _bus_vitals(bus: Bus) -> BusVitals:
    devices = [DeviceVitals(d.name, d.is_online, replace(d.statistics)) for d in bus.devices.values()]
    return BusVitals(bus.name, bus.link.is_open, bus.is_stalled, bus.load, bus.lateness(), devices)


def _bus_in_brief(bus: BusVitals) -> dict[str, Any]:
    lateness = {group: round(seconds, 3) for group, seconds in bus.lateness.items()}
    state = {"connected": bus.is_open, "stalled": bus.is_stalled, "load": round(bus.load, 3), "lateness": lateness}
    return state | traffic([device.statistics for device in bus.devices])
