"""Keeps the retained diagnostics topic up to date."""

from __future__ import annotations

import asyncio
import math
from time import monotonic

from gateway.monitoring.station import Station
from gateway.monitoring.vitals import in_brief, take_vitals
from gateway.store.store import compact

LOOK_EVERY, REPEAT_EVERY = 5.0, 60.0


async def publish_diagnostics(station: Station, topic: str) -> None:
    published_at, published = -math.inf, None
    while True:
        brief = in_brief(take_vitals(station))
        news = [brief[key] for key in ("status", "devices", "faults")]
        if news != published or monotonic() - published_at >= REPEAT_EVERY:
            published_at, published = monotonic(), news
            station.uplink.retain(topic, compact(brief))
        await asyncio.sleep(LOOK_EVERY)
