"""The gateway as a process: signals, reloading, and systemd's watchdog."""

from __future__ import annotations

import asyncio
import gc
import signal
from pathlib import Path
from time import monotonic

from gateway import __version__, log
from gateway.config.loader import load_site
from gateway.config.site import Site
from gateway.documents.errors import DocumentError
from gateway.faults import Faults
from gateway.service import systemd
from gateway.service.gateway import Gateway
from gateway.service.tasks import cancel
from gateway.store.schema import StoreError


class Process:
    def __init__(self, path: Path, site: Site) -> None:
        self._path, self._gateway = path, Gateway(site)
        self._faults = Faults()
        self._stop, self._reload = asyncio.Event(), asyncio.Event()

    async def run(self) -> int:
        """Gives the exit status. Raises StoreError if it cannot start."""
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._stop.set)
        loop.add_signal_handler(signal.SIGINT, self._stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reload.set)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM, signal.SIGHUP])
        await self._gateway.start()
        # What exists now lasts, so the collector need not walk through it again and again.
        gc.freeze()
        site = self._gateway.site
        self._faults.log.info("started", version=__version__, id=site.settings.id, devices=len(site.devices))
        systemd.notify("READY=1")
        watchdog = asyncio.create_task(self._feed_watchdog())
        while await self._next_signal() is self._reload:
            self._reload.clear()
            systemd.notify("RELOADING=1", f"MONOTONIC_USEC={round(monotonic() * 1e6)}")
            await self._reread()
            systemd.notify("READY=1")
        systemd.notify("STOPPING=1")
        await self._gateway.stop()
        await cancel([watchdog])
        self._faults.log.info("stopped")
        return int(self._gateway.supervisor.crashed.is_set())

    async def _next_signal(self) -> asyncio.Event:
        events = (self._stop, self._gateway.supervisor.crashed, self._reload)
        waits = [asyncio.create_task(event.wait()) for event in events]
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        for wait in waits:
            wait.cancel()
        return next(event for event in events if event.is_set())

    async def _reread(self) -> None:
        try:
            site = await asyncio.to_thread(load_site, self._path)
        except DocumentError as error:
            self._faults.log.error("the file has mistakes, so the running configuration stays", mistakes=str(error))
            return
        log.configure(site.settings.log.level, site.settings.log.format)
        if _foundation(site) == _foundation(self._gateway.site):
            await self._gateway.apply(site)
        else:
            await self._replace(site)
        gc.unfreeze()
        self._faults.log.info("reloaded", devices=len(self._gateway.site.devices))

    async def _replace(self, site: Site) -> None:
        before = self._gateway.site
        await self._gateway.stop()
        self._gateway = Gateway(site)
        try:
            await self._gateway.start()
        except StoreError as error:
            self._faults.log.error(f"{error}; going back to the configuration that was running")
            self._gateway = Gateway(before)
            await self._gateway.start()

    async def _feed_watchdog(self) -> None:
        while period := systemd.watchdog_period():
            if stalled := [name for name, bus in self._gateway.lines.buses.items() if bus.is_stalled]:
                self._faults.report("watchdog", f"bus {stalled[0]} makes no progress, so the watchdog is not fed")
            else:
                self._faults.clear("watchdog")
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(min(period / 3, 5))


def _foundation(site: Site) -> object:
    return site.settings.id, site.state_dir, site.mqtt, site.settings.home_assistant, site.settings.web
