"""Runs the status page, the metrics and the diagnostics topic, once the first values are out."""

from __future__ import annotations

import asyncio
import importlib
from time import monotonic

from gateway.monitoring.diagnostics import publish_diagnostics
from gateway.monitoring.station import Station
from gateway.profiles.point import Group

_LONGEST_WAIT_FOR_VALUES = 3.0
_FIRST_GROUPS = frozenset({Group.STATUS, Group.METERING})


async def monitor(station: Station, diagnostics_topic: str) -> None:
    await _first_values(station)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(publish_diagnostics(station, diagnostics_topic))
        if station.site().settings.web.enabled:
            # Loading aiohttp takes longer than a status poll may wait.
            server = await asyncio.to_thread(importlib.import_module, "gateway.web.server")
            await server.serve(station)


async def _first_values(station: Station) -> None:
    deadline = monotonic() + _LONGEST_WAIT_FOR_VALUES
    for name, device in station.site().devices.items():
        wanted = _FIRST_GROUPS.intersection(device.groups)
        while not wanted.issubset(station.states.get(name, ())) and monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
