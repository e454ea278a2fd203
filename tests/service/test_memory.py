"""What a reload replaces is let go."""

import asyncio
import gc
import weakref

from tests.support.live_site import LiveSite
from tests.support.loopback import free_port, is_listening
from tests.support.waiting import eventually


async def test_a_reload_keeps_no_earlier_profile_alive(plant):
    plant.config |= {"home_assistant": {"enabled": True}, "web": {"port": free_port()}}
    async with LiveSite(plant) as site:
        relay = await site.add("feeder", "abb-ref601")
        await site.start()
        await eventually(lambda: plant.mqtt.values("feeder").get("tripped") is False, "the status")
        await eventually(lambda: is_listening(plant.config["web"]["port"]), "the status page")
        relay.trip()
        await eventually(lambda: plant.mqtt.under("feeder/trip"), "the trip")
        assert (await asyncio.to_thread(plant.mqtt.ask, "feeder", "reset"))["status"] == "succeeded"
        earlier = weakref.ref(site.gateway.site.devices["feeder"].profile)

        plant.config["buses"][0]["timeout"] = "3s"
        await site.reload()
        await eventually(lambda: gc.collect() is not None and earlier() is None, "the profile to be freed", 10)
