"""Everything that belongs to one broker under one name. A reload can replace it while the buses go on."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import TYPE_CHECKING

from gateway.commands.desk import Desk
from gateway.commands.messages import parse_request
from gateway.config.site import Site
from gateway.mqtt.connection import Incoming
from gateway.mqtt.courier import Courier
from gateway.mqtt.leftovers import Leftovers
from gateway.mqtt.topics import OFFLINE, Topics
from gateway.mqtt.uplink import Uplink
from gateway.service.reporter import Reporter
from gateway.service.tasks import Supervisor, cancel
from gateway.store.events import EventLog
from gateway.store.store import Kind, Store

if TYPE_CHECKING:
    from gateway.mqtt.home_assistant.bridge import HomeAssistant

_LONGEST_GOODBYE = 2.0
_LONGEST_DEVICE_NAME = 200


class Outlet:
    def __init__(self, site: Site, store: Store, events: EventLog, reporter: Reporter, desk: Desk) -> None:
        self._site, self._store, self._events, self._reporter, self._desk = site, store, events, reporter, desk
        self.topics = Topics(site.mqtt.prefix, site.settings.id)
        self.uplink = Uplink(site.mqtt, site.mqtt.client_id or site.settings.id, self.topics.gateway_status)
        self.uplink.subscribe(self.topics.commands, self._take_request)
        self._leftovers = Leftovers(store, self.uplink)
        self._home_assistant: HomeAssistant | None = None
        self._tasks: list[asyncio.Task[None]] = []

    def suits(self, site: Site) -> bool:
        def essentials(of: Site) -> object:
            return of.settings.id, of.mqtt.model_dump(), of.settings.home_assistant.model_dump()

        return essentials(site) == essentials(self._site)

    def take_over(self) -> None:
        """From now on states come here. They wait until `start`."""
        if self._site.settings.home_assistant.enabled:
            from gateway.mqtt.home_assistant.bridge import HomeAssistant

            self._home_assistant = HomeAssistant(self._site, self.topics, self.uplink, self._store)
        bridge = self._home_assistant
        self._reporter.listeners[:] = [bridge.note_state] if bridge else []
        self._events.listeners[:] = [bridge.trips.take] if bridge else []
        self.configure(self._site)
        self._reporter.redirect(self._site.mqtt, self.topics, self.uplink)

    def configure(self, site: Site) -> None:
        """Takes on the devices of `site`, and clears what the broker retains of any others."""
        self._site = site
        retained = self._reporter.retained_topics
        wanted = {name: list(retained(device, site.mqtt, self.topics)) for name, device in site.devices.items()}
        wanted[""] = [self.topics.gateway_status, self.topics.diagnostics]
        if self._home_assistant:
            self._home_assistant.configure(site)
            for name, topics in wanted.items():
                topics.append(self._home_assistant.names.topic(name or None))
        self._leftovers.keep_only(wanted)

    def start(self, supervisor: Supervisor) -> None:
        work: dict[str, Callable[[], Awaitable[None]]] = {
            "broker": self.uplink.run,
            "events": Courier(self._store, Kind.EVENT, self.uplink, self.topics.event).run,
            "results": Courier(self._store, Kind.RESULT, self.uplink, self.topics.result).run,
        }
        if bridge := self._home_assistant:
            work |= {"discovery": bridge.announcer.run, "trips": bridge.trips.run, "births": bridge.answer_births}
        self._tasks = [supervisor.start(name, run, restart=True) for name, run in work.items()]

    async def stop(self) -> None:
        for name in self._site.devices:
            self.uplink.retain(self.topics.status(name), OFFLINE)
        deadline = monotonic() + _LONGEST_GOODBYE
        while self.uplink.connection and any(self._store.queues.values()) and monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await self.uplink.say_goodbye(_LONGEST_GOODBYE)
        await cancel(self._tasks)

    def _take_request(self, message: Incoming) -> None:
        # An empty one is somebody clearing a retained command.
        if message.payload:
            device = self.topics.device_of(message.topic)[:_LONGEST_DEVICE_NAME]
            self._desk.receive(parse_request(device, message.payload, is_retained=message.is_retained))
