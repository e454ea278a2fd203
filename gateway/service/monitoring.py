"""Joins the status page, the metrics and the diagnostics topic to the running gateway."""

from __future__ import annotations

import asyncio
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from gateway.commands.desk import Desk
from gateway.config.site import Site
from gateway.monitoring.diagnostics import publish_diagnostics
from gateway.monitoring.station import Station
from gateway.mqtt.topics import Topics
from gateway.mqtt.uplink import Uplink
from gateway.profiles.point import Group
from gateway.service.lines import Lines
from gateway.service.reporter import Reporter
from gateway.store.events import EventLog
from gateway.store.store import Store

_LONGEST_WAIT_FOR_VALUES = 3.0
_FIRST_GROUPS = frozenset({Group.STATUS, Group.METERING})


@dataclass
class Monitoring:
    site: Callable[[], Site]
    lines: Lines
    reporter: Reporter
    store: Store
    events: EventLog
    desk: Desk
    uplink: Uplink
    topics: Topics

    async def run(self) -> None:
        """Until it is cancelled."""
        station = Station(self.site, self.lines.buses, self.reporter.states, self.store, self.desk, self.uplink)
        await self._first_values()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(publish_diagnostics(station, self.topics.diagnostics))
            if self.site().settings.web.enabled:
                # Loading aiohttp takes longer than a status poll may wait.
                server = await asyncio.to_thread(importlib.import_module, "gateway.web.server")
                await server.serve(station)

    async def _first_values(self) -> None:
        deadline = monotonic() + _LONGEST_WAIT_FOR_VALUES
        for name, device in self.site().devices.items():
            wanted = _FIRST_GROUPS.intersection(device.groups)
            while not wanted.issubset(self.reporter.states.get(name, ())) and monotonic() < deadline:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
