import asyncio
import subprocess
import sys

import pytest
from paho.mqtt import publish, subscribe

from gateway.simulator.broker import embedded_broker
from gateway.simulator.ports import StartError


async def test_it_keeps_a_retained_message():
    async with embedded_broker() as port:
        where = {"hostname": "127.0.0.1", "port": port}
        await asyncio.to_thread(publish.single, "relays/demo/status", "online", qos=1, retain=True, **where)
        assert (await asyncio.to_thread(subscribe.simple, "relays/#", **where)).payload == b"online"


async def test_a_taken_port_is_named():
    async with embedded_broker() as port:
        with pytest.raises(StartError, match=f"{port}.*in use"):
            async with embedded_broker(port):
                pass


async def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    with pytest.raises(StartError, match=r"pip install .*\[demo\]"):
        async with embedded_broker():
            pass


def test_it_runs_as_a_program_and_ends_cleanly():
    command = [sys.executable, "-m", "gateway.simulator.broker", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        greeting = process.stdout.readline()
        process.terminate()
        assert (process.communicate(timeout=30)[1], process.returncode) == ("", 0)
    assert greeting.startswith("MQTT broker on 127.0.0.1:")
