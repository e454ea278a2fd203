"""A moment on both clocks, and how one from an earlier run is placed in this one."""

from __future__ import annotations

import contextlib
from functools import cache
from pathlib import Path
from time import monotonic, time
from typing import NamedTuple

Stamp = tuple[str, float, float]  # the boot, and the monotonic and the wall time


class Moment(NamedTuple):
    monotonic: float
    wall: float

    def stamp(self, monotonic_time: float) -> Stamp:
        return boot_id(), monotonic_time, self.wall + monotonic_time - self.monotonic

    def place(self, stamp: Stamp) -> float:
        """On the monotonic clock, and never in the future. The wall clock is believed only across a reboot."""
        boot, monotonic_time, wall_time = stamp
        is_same_boot = boot and boot == boot_id()
        return min(self.monotonic, monotonic_time if is_same_boot else self.monotonic + wall_time - self.wall)


def now() -> Moment:
    return Moment(monotonic(), time())


@cache
def boot_id() -> str:
    with contextlib.suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
