"""What the status page is told. Values are the ones that were published, never those of a read in progress."""

from __future__ import annotations

import asyncio
import hashlib
from collections.abc import AsyncIterator, Mapping
from time import monotonic, time
from typing import Any

from gateway.config.site import BusSetup, DeviceSetup
from gateway.monitoring.station import Station
from gateway.monitoring.vitals import in_brief, take_vitals, traffic
from gateway.mqtt.states import GroupState
from gateway.points.table import Distrust
from gateway.polling.device import Device
from gateway.profiles.point import Group
from gateway.web.glance import Published, glance_at
from gateway.web.trends import STEP, Trends

_LONGEST_STRETCH = 0.001
Json = dict[str, Any]


class Board:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.trends = Trends()

    async def overview(self) -> Json:
        site = self._station.site()
        cards = [self._card(bus, device) async for bus, device in self._each_device()]
        ports = [{"name": bus.name, "port": str(bus.port)} for bus in site.buses]
        return {"health": in_brief(take_vitals(self._station)), "buses": ports, "devices": cards}

    def device(self, name: str) -> Json | None:
        if not (found := self._find(name)):
            return None
        bus, setup = found
        running = self._running(bus, name)
        return self._card(bus, setup) | {
            "layout": _layout(setup),
            "faults": running.faults.current if running else [],
            "traffic": traffic([running.statistics] if running else []),
            "groups": {group: state.payload() for group, state in self._states(bus, name).items()},
        }

    def points(self, name: str) -> Json | None:
        if not (found := self._find(name)):
            return None
        setup = found[1]
        point_list = setup.point_list
        groups = [
            {
                "name": group,
                "period": setup.periods.get(group),
                "points": [[point_list.labels[point.name], point.description, point.unit] for point in points],
            }
            for group, points in point_list.published.items()
        ]
        return {"layout": _layout(setup), "groups": groups}

    def traffic(self) -> Json:
        devices = (device for bus in self._station.buses.values() for device in bus.devices.values())
        return {"devices": [{"name": device.name} | traffic([device.statistics]) for device in devices]}

    async def keep_trends(self) -> None:
        while True:
            began, wall_time, samples = monotonic(), time(), {}
            async for bus, device in self._each_device():
                published = Published(self._states(bus, device.name))
                samples[device.name] = {point: published.value(point) for point in glance_at(device).trends}
            self.trends.begin(wall_time, samples)
            for name, values in samples.items():
                self.trends.add(name, values)
            await asyncio.sleep(began + STEP - monotonic())

    async def _each_device(self) -> AsyncIterator[tuple[BusSetup, DeviceSetup]]:
        """The buses get a turn in between, however large the site."""
        began = monotonic()
        for bus in self._station.site().buses:
            for device in bus.devices:
                yield bus, device
                if monotonic() - began > _LONGEST_STRETCH:
                    await asyncio.sleep(0)
                    began = monotonic()

    def _find(self, name: str) -> tuple[BusSetup, DeviceSetup] | None:
        return next(((bus, d) for bus in self._station.site().buses for d in bus.devices if d.name == name), None)

    def _running(self, bus: BusSetup, name: str) -> Device | None:
        """None while a reload is replacing it."""
        running = self._station.buses.get(bus.name)
        device = running.devices.get(name) if running else None
        return device if device and device.setup == self._station.site().devices.get(name) else None

    def _condition(self, bus: BusSetup, name: str) -> str:
        device = self._running(bus, name)
        if device and self._station.buses[bus.name].is_stalled:
            return "stalled"
        if device is None or device.is_online is None:
            return "waiting"
        if not device.is_online:
            return "offline"
        return "distrusted" if device.table.distrust in (Distrust.WRONG_PROFILE, Distrust.STALE) else "online"

    def _states(self, bus: BusSetup, name: str) -> Mapping[Group, GroupState]:
        return {} if self._condition(bus, name) in ("stalled", "waiting") else self._station.states.get(name, {})

    def _card(self, bus: BusSetup, setup: DeviceSetup) -> Json:
        glance, published = glance_at(setup), Published(self._states(bus, setup.name))
        running, header = self._running(bus, setup.name), setup.profile.header
        rows = [[[point.caption, published.value(point), point.unit] for point in row] for row in glance.rows]
        return {
            "name": setup.name,
            "title": setup.title,
            "bus": bus.name,
            "unit": setup.unit,
            "model": f"{header.manufacturer} {header.model}".strip() or header.name,
            "condition": self._condition(bus, setup.name),
            "fault_count": len(running.faults.current) if running else 0,
            "states": {name: published.value(point) for name, point in glance.states.items()},
            "latched": [point.label for point in glance.latches if published.value(point)],
            # A winding that is not there takes no room.
            "rows": rows[:1] + [row for row in rows[1:] if any(value is not None for _, value, _ in row)],
        }


def _layout(setup: DeviceSetup) -> str:
    """Tells a page that its list of points, with their units, is out of date."""
    return hashlib.sha256(f"{setup.fingerprint} {dict(setup.periods)}".encode()).hexdigest()[:16]
