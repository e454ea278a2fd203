"""The running gateway."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from gateway.commands.clock_schedule import keep_clocks
from gateway.commands.desk import Desk
from gateway.commands.messages import parse_request
from gateway.config.site import Site
from gateway.events.transitions import gap
from gateway.mqtt.connection import Incoming
from gateway.mqtt.courier import Courier
from gateway.mqtt.leftovers import Leftovers
from gateway.mqtt.topics import OFFLINE, Topics
from gateway.mqtt.uplink import Uplink
from gateway.polling.handle import DeviceHandle
from gateway.service.ledger import StoreLedger
from gateway.service.lines import Lines
from gateway.service.monitoring import Monitoring
from gateway.service.reporter import Reporter
from gateway.service.tasks import Supervisor, cancel
from gateway.store.events import EventLog
from gateway.store.store import Kind, Store

if TYPE_CHECKING:
    from gateway.mqtt.home_assistant.bridge import HomeAssistant

_LONGEST_GOODBYE = 2.0
_LONGEST_DEVICE_NAME = 200


class Gateway:
    """`start`, then any number of `apply`, then `stop`. If `supervisor.crashed` is set, it is to be stopped."""

    def __init__(self, site: Site) -> None:
        self.site, mqtt = site, site.mqtt
        self.supervisor = Supervisor()
        self.topics = Topics(mqtt.prefix, site.settings.id)
        self.store = Store(site.state_dir, site.settings.limits)
        self.events = EventLog(self.store)
        self.uplink = Uplink(mqtt, mqtt.client_id or site.settings.id, self.topics.gateway_status)
        self.handles: dict[str, DeviceHandle] = {}
        self.desk = Desk(
            self.store, self.handles, lambda name, text: self.uplink.pass_on(self.topics.result(name), text)
        )
        self.reporter = Reporter(mqtt, self.topics, self.uplink, self.store, self.events, self.desk.arbiter)
        ledger_of = partial(StoreLedger, store=self.store, events=self.events)
        self.lines = Lines(self.supervisor, self.reporter, ledger_of, self.handles)
        self._leftovers = Leftovers(self.store, self.uplink)
        self._home_assistant: HomeAssistant | None = None
        self._tasks: list[asyncio.Task[None]] = []

    async def start(self) -> None:
        """Raises StoreError."""
        try:
            await self.store.open()
        except BaseException:
            await self.store.close()
            raise
        self._own_up_to_the_last_run()
        self.desk.open(self.site.devices)
        self.uplink.subscribe(self.topics.commands, self._take_request)
        if self.site.settings.home_assistant.enabled:
            self._start_home_assistant()
        self._tidy_broker()
        start = self.supervisor.start
        self._tasks += [
            start("store", self.store.run),
            start("broker", self.uplink.run, restart=True),
            start("events", Courier(self.store, Kind.EVENT, self.uplink, self.topics.event).run, restart=True),
            start("results", Courier(self.store, Kind.RESULT, self.uplink, self.topics.result).run, restart=True),
            start("clocks", partial(keep_clocks, self.desk, lambda: self.site.devices, self.handles), restart=True),
        ]
        await self.lines.start(self.site.buses)
        parts = (self.lines, self.reporter, self.store, self.events, self.desk, self.uplink, self.topics)
        self._tasks.append(start("monitoring", Monitoring(lambda: self.site, *parts).run, restart=True))

    async def apply(self, site: Site) -> None:
        """Takes on the buses, devices and limits of `site`. A bus whose polling is the same is not interrupted."""
        self.site, self.store.limits = site, site.settings.limits
        self.desk.arbiter.reconfigure(site.devices)
        changed = [bus for bus in self.lines.buses.values() if bus.setup not in site.buses]
        await self.desk.settled([name for bus in changed for name in bus.devices])
        await self.lines.stop(changed)
        if self._home_assistant:
            self._home_assistant.configure(site)
        self._tidy_broker()
        await self.lines.start([bus for bus in site.buses if bus.name not in self.lines.buses])

    async def stop(self) -> None:
        self.desk.close()
        await self.desk.settled()
        await self.lines.stop(list(self.lines.buses.values()))
        self._mark_offline(self.site.devices)
        self.store.remember("", "gateway", {"is_running": self.supervisor.crashed.is_set()})
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_GOODBYE):
                await self.store.saved()
                while self.uplink.connection and any(self.store.queues.values()):  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
        await self.uplink.say_goodbye(_LONGEST_GOODBYE)
        await cancel(self._tasks)
        await self.store.close()

    def _start_home_assistant(self) -> None:
        from gateway.mqtt.home_assistant.bridge import HomeAssistant

        bridge = self._home_assistant = HomeAssistant(self.site, self.topics, self.uplink, self.store)
        bridge.configure(self.site)
        self.reporter.listeners.append(bridge.note_state)
        self.events.listeners.append(bridge.trips.take)
        work = {"discovery": bridge.announcer.run, "trips": bridge.trips.run, "births": bridge.answer_births}
        self._tasks += [self.supervisor.start(name, run, restart=True) for name, run in work.items()]

    def _take_request(self, message: Incoming) -> None:
        # An empty one is somebody clearing a retained command.
        if message.payload:
            device = self.topics.device_of(message.topic)[:_LONGEST_DEVICE_NAME]
            self.desk.receive(parse_request(device, message.payload, is_retained=message.is_retained))

    def _tidy_broker(self) -> None:
        wanted = {name: list(self.reporter.retained_topics(device)) for name, device in self.site.devices.items()}
        wanted[""] = [self.topics.gateway_status, self.topics.diagnostics]
        if self._home_assistant:
            for name, topics in wanted.items():
                topics.append(self._home_assistant.names.topic(name or None))
        self._leftovers.keep_only(wanted)

    def _mark_offline(self, devices: Iterable[str]) -> None:
        for name in devices:
            self.reporter.publish_status(name, OFFLINE)

    def _own_up_to_the_last_run(self) -> None:
        self.store.on_damage = self._own_up_to_damage
        if self.store.was_damaged:
            self._own_up_to_damage()
        elif self.store.recall("", "gateway").get("is_running"):
            self._mark_offline(self.site.devices)
            detail = "the gateway did not stop cleanly, so a flag that its last read had cleared may be missing"
            for name, device in self.site.devices.items():
                if any(device.profile.points[point].clears_on_read for point in device.point_list.reported):
                    self.events.publish(name, [gap("unclean_stop", detail)])
        self.store.remember("", "gateway", {"is_running": True})

    def _own_up_to_damage(self) -> None:
        for name in self.site.devices:
            self.events.publish(name, [gap("damaged_store", "the store was damaged, so events may be missing")])
