"""Takes trips to the broker. They wait in the store, so an outage or a restart loses none."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from dataclasses import asdict
from time import time

from gateway.config.site import DeviceSetup
from gateway.events.transitions import EventBody
from gateway.mqtt.connection import Connection
from gateway.mqtt.home_assistant.trips import TripWatch
from gateway.mqtt.problems import BrokerError, publish_problem
from gateway.mqtt.topics import Topics
from gateway.mqtt.uplink import RETRY_REFUSED_AFTER, Uplink
from gateway.polling.device import Device
from gateway.store.store import Store, compact

REPEATED_FOR = 24 * 3600.0
_LOOK_EVERY = 0.1


class TripCourier:
    def __init__(self, uplink: Uplink, store: Store, topics: Topics, is_known: Callable[[str], bool]) -> None:
        self._uplink, self._store, self._topics, self._is_known = uplink, store, topics, is_known
        self._watches: dict[str, TripWatch] = {}
        self._wake = asyncio.Event()

    def configure(self, devices: Mapping[str, DeviceSetup]) -> None:
        self._watches = {name: watch for name, watch in self._watches.items() if name in devices}
        for name, device in devices.items():
            if name in self._watches:
                self._watches[name].set_up(device)
            else:
                self._watches[name] = TripWatch(device, self._store.recall(name, "device").get("trips", ()))

    def take(self, event: EventBody) -> None:
        if (watch := self._watches.get(event["device"])) and watch.take(event, time()):
            self._save(event["device"], watch)

    def note_reading(self, device: Device) -> None:
        if watch := self._watches.get(device.name):
            are_flags_known = not watch.flags or any(device.table.value(n) is not None for n in watch.flags.values())
            watch.note_view(bool(device.is_online) and are_flags_known, time())

    def repeat_latest(self) -> None:
        """For a Home Assistant that was away. Its entity drops a trip that it has fired already."""
        for watch in self._watches.values():
            if watch.trips and time() - watch.trips[-1].seen_at < REPEATED_FOR:
                watch.trips[-1].is_sent = False
        self._wake.set()

    async def run(self) -> None:
        while True:
            self._wake.clear()
            while waiting := [name for name, w in self._watches.items() if not all(t.is_sent for t in w.trips)]:
                connection = await self._uplink.connected()
                with contextlib.suppress(BrokerError):
                    are_taken = [await self._send_due(connection, name) for name in waiting]
                    await asyncio.sleep(_LOOK_EVERY if any(are_taken) else RETRY_REFUSED_AFTER)
            await self._wake.wait()

    async def _send_due(self, connection: Connection, name: str) -> bool:
        """False if the broker refused one."""
        topic, faults = self._topics.trip(name), self._uplink.faults
        while self._is_known(name) and (watch := self._watches.get(name)) and (trip := watch.due(time())):
            await self._store.saved()
            if refusal := await connection.deliver(topic, compact(trip.message(time()))):
                faults.report(topic, f"{publish_problem(topic, refusal)}; the trip is kept")
                return False
            faults.clear(topic, f"the broker takes {topic} again")
            watch.note_sent(trip)
            self._save(name, watch)
        return True

    def _save(self, name: str, watch: TripWatch) -> None:
        self._store.remember(name, "device", {"trips": [asdict(trip) for trip in watch.trips]})
        self._wake.set()
