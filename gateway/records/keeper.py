"""Keeps the logs of one device up to date."""

from collections.abc import Sequence

from gateway.polling.access import DeviceAccess
from gateway.profiles.logs import Log
from gateway.records.ledger import Ledger


async def keep_logs(device: DeviceAccess, logs: Sequence[Log], ledger: Ledger) -> None:
    """Runs until cancelled."""
    while True:
        await device.logs_wanted()
