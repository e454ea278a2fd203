"""The running gateway as those who only watch it see it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from time import time

from gateway.commands.desk import Desk
from gateway.config.site import Site
from gateway.faults import Faults
from gateway.mqtt.states import GroupState
from gateway.mqtt.uplink import Uplink
from gateway.polling.bus import Bus
from gateway.profiles.point import Group
from gateway.store.store import Store


@dataclass(frozen=True)
class Station:
    """The mappings are the service's own, so they change at any await. A reload takes buses out of them for a while."""

    site: Callable[[], Site]
    buses: Mapping[str, Bus]
    states: Mapping[str, Mapping[Group, GroupState]]
    store: Store
    desk: Desk
    uplink: Uplink
    service_faults: Faults
    web_faults: Faults = field(default_factory=lambda: Faults(part="web"))
    started: float = field(default_factory=time)
