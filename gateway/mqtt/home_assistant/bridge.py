"""Joins Home Assistant to the running gateway."""

from __future__ import annotations

import asyncio
import random
from collections.abc import Callable
from functools import partial

from gateway.config.site import DeviceSetup, Site
from gateway.mqtt.connection import Incoming
from gateway.mqtt.home_assistant.announcer import Announcer
from gateway.mqtt.home_assistant.discovery import Config, Discovery
from gateway.mqtt.home_assistant.names import Names
from gateway.mqtt.home_assistant.trip_courier import TripCourier
from gateway.mqtt.topics import ONLINE, Topics
from gateway.mqtt.uplink import Uplink
from gateway.polling.device import Device
from gateway.profiles.point import Group
from gateway.store.store import Store

BIRTH_DELAY = (0.5, 2.0)  # so that not every gateway on a broker answers at once


class HomeAssistant:
    def __init__(self, site: Site, topics: Topics, uplink: Uplink, store: Store) -> None:
        self._topics, self._uplink, self._store = topics, uplink, store
        self.names = Names(site.settings.home_assistant.discovery_prefix, site.settings.id)
        self.announcer = Announcer(uplink, store)
        self.trips = TripCourier(uplink, store, topics, lambda name: self.announcer.is_known(self.names.topic(name)))
        self._builders: dict[str, Callable[[], Config]] = {}
        self._born = asyncio.Event()
        uplink.subscribe(self.names.birth, self._take_birth)

    def configure(self, site: Site) -> None:
        discovery = Discovery(self.names, self._topics, site.settings.id)
        self._builders = {self.names.topic(None): discovery.of_gateway}
        for name, device in site.devices.items():
            self._builders[self.names.topic(name)] = partial(self._describe, discovery, device)
        self.announcer.configure(self._builders)
        self.trips.configure(site.devices)

    def note_state(self, device: Device, _group: Group) -> None:
        self.trips.note_reading(device)
        names, topic = device.profile.header.identity, self.names.topic(device.name)
        points = {"model": names.model, "serial_number": names.serial_number, "sw_version": names.firmware}
        values = {key: device.table.value(point) for key, point in points.items() if point}
        read = {key: text for key, value in values.items() if value is not None and (text := str(value).strip())}
        known = self._identity(device.setup)
        if known | read != known and topic in self._builders:
            self._store.remember(device.name, "device", {"identity": [device.profile.name, known | read]})
            self.announcer.announce([topic])

    async def answer_births(self) -> None:
        while True:
            await self._born.wait()
            await asyncio.sleep(random.uniform(*BIRTH_DELAY))
            self._born.clear()
            self.announcer.announce(self._builders)
            await self.announcer.finished()
            self._uplink.repeat_retained()
            self.trips.repeat_latest()

    def _take_birth(self, message: Incoming) -> None:
        if message.payload == ONLINE.encode():
            self._born.set()

    def _describe(self, discovery: Discovery, device: DeviceSetup) -> Config:
        return discovery.of_device(device, self._identity(device))

    def _identity(self, device: DeviceSetup) -> dict[str, str]:
        """From the store, so that a restart or a silent relay does not blank it."""
        profile, known = self._store.recall(device.name, "device").get("identity", ("", {}))
        return dict(known) if profile == device.profile.name else {}
