"""Sets relays' clocks on a schedule, by requests that pass the arbiter and the journal like anyone else's."""

from __future__ import annotations

import asyncio
import math
import secrets
from collections.abc import Callable, Mapping
from time import monotonic, time

from gateway.commands.desk import Desk
from gateway.commands.messages import Request
from gateway.config.site import DeviceSetup
from gateway.polling.handle import DeviceHandle

SOURCE = "schedule"
_PAUSE = 0.25


async def keep_clocks(
    desk: Desk, devices: Callable[[], Mapping[str, DeviceSetup]], handles: Mapping[str, DeviceHandle]
) -> None:
    """One device at a time. A device that comes back may have lost its clock, so it is set again."""
    set_at: dict[str, float] = {}
    while True:
        scheduled = {name: every for name, d in devices().items() if (every := d.rules.sync_clock_every)}
        for name, every in scheduled.items():
            if name not in handles or not handles[name].is_answering(0):
                set_at.pop(name, None)
            elif monotonic() - set_at.get(name, -math.inf) >= every and desk.arbiter.is_free(name, monotonic()):
                set_at[name] = monotonic()
                desk.receive(
                    Request(name, f"{SOURCE}-{secrets.token_hex(6)}", "sync_clock", source=SOURCE, time=time())
                )
                await desk.settled([name])
                await asyncio.sleep(_PAUSE / 5)
        await asyncio.sleep(_PAUSE if scheduled else 2)
