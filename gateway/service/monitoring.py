"""Joins the status page, the metrics and the diagnostics topic to the running gateway."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gateway.commands.desk import Desk
from gateway.config.site import Site
from gateway.mqtt.topics import Topics
from gateway.mqtt.uplink import Uplink
from gateway.service.lines import Lines
from gateway.service.reporter import Reporter
from gateway.store.events import EventLog
from gateway.store.store import Store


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
