"""An MQTT 3.1.1 broker on loopback, for the demo and for tests: `python -m gateway.simulator.broker PORT`."""

from __future__ import annotations

import argparse
import asyncio
import logging
import os
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gateway.simulator.ports import LOOPBACK, StartError, port_number
from gateway.simulator.stopping import stop_signal


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[int]:
    """Gives the port that it listens on; 0 picks a free one. Raises StartError."""
    try:
        from amqtt.broker import Broker
        from amqtt.errors import BrokerError
    except ImportError:
        raise StartError(
            "the embedded broker is not installed; in the gateway's checkout, run: pip install '.[demo]'"
        ) from None
    # It logs a traceback for every client that hangs up or first tries MQTT 5.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    port = port or _free_port()
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        number = getattr(error.__cause__, "errno", None)
        cause = os.strerror(number) if number else error
        raise StartError(f"the broker cannot listen on {LOOPBACK}:{port} ({cause}); choose another port") from None
    try:
        yield port
    finally:
        await broker.shutdown()


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


async def _serve(port: int) -> None:
    with stop_signal() as stop:
        async with embedded_broker(port) as port:
            print(f"MQTT broker on {LOOPBACK}:{port}", flush=True)
            await stop.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m gateway.simulator.broker", description="A broker on loopback.")
    parser.add_argument("port", type=port_number, metavar="PORT", help="0 picks a free one")
    try:
        asyncio.run(_serve(parser.parse_args().port))
    except StartError as error:
        sys.exit(str(error))
