"""No task dies quietly: one that crashes is started again, or ends the service."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Iterable

from gateway.log import get_logger

RESTART_AFTER = 5.0
_log = get_logger()


class Supervisor:
    def __init__(self) -> None:
        self.crashed = asyncio.Event()

    def start(self, name: str, work: Callable[[], Awaitable[None]], *, restart: bool = False) -> asyncio.Task[None]:
        """`restart` is for work that keeps no state that a crash could have left half changed."""
        return asyncio.create_task(self._guard(name, work, restart), name=name)

    async def _guard(self, name: str, work: Callable[[], Awaitable[None]], restart: bool) -> None:
        while True:
            try:
                return await work()
            except Exception:
                _log.exception("a task crashed", task=name, action="restarting it" if restart else "ending the service")
            if not restart:
                return self.crashed.set()
            await asyncio.sleep(RESTART_AFTER)


async def cancel(tasks: Iterable[asyncio.Task[None]], patience: float = 5.0) -> None:
    if tasks := list(tasks):
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=patience)
