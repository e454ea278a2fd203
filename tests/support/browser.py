"""Headless Chromium, driven through chromedriver's HTTP protocol."""

import asyncio
import contextlib
import os
import shutil
import signal
import subprocess
import time

import aiohttp

from tests.support.loopback import free_port, is_listening
from tests.support.waiting import eventually

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
TAB, ENTER = "\ue004", "\ue007"


class Browser:
    def __init__(self, client, url):
        self._client, self._url = client, url

    async def call(self, path, **body):
        async with self._client.post(self._url + path, json=body) as response:
            value = (await response.json())["value"]
            assert response.ok, value
            return value

    async def open(self, url):
        await self.call("/url", url=url)

    async def run(self, script, *arguments):
        return await self.call("/execute/sync", script=script, args=arguments)

    async def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.innerText ?? '')"
        return [" ".join(text.split()) for text in await self.run(script, selector)]

    async def sees(self, selector, *parts):
        """Waits for an element whose text has all the parts, and gives that text."""
        deadline = time.monotonic() + 30
        while True:
            texts = await self.texts(selector)
            if found := [text for text in texts if all(part in text for part in parts)]:
                return found[0]
            assert time.monotonic() < deadline, f"no {selector} with {parts} among {texts[:20]}"
            await asyncio.sleep(0.1)

    async def click(self, tag, text=""):
        await self.sees(tag, text)
        element = await self.call("/element", using="xpath", value=f'//{tag}[contains(., "{text}")]')
        await self.call(f"/element/{next(iter(element.values()))}/click")

    async def press(self, keys):
        strokes = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        await self.call("/actions", actions=[{"type": "key", "id": "keyboard", "actions": strokes}])

    async def emulate(self, width, height, scheme="light"):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        media = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        await self.call("/goog/cdp/execute", cmd="Emulation.setDeviceMetricsOverride", params=size)
        await self.call("/goog/cdp/execute", cmd="Emulation.setEmulatedMedia", params=media)

    async def complaints(self):
        """Script errors, breaches of the security policy and failed requests since the last call."""
        return [entry["message"] for entry in await self.call("/se/log", type="browser") if entry["level"] == "SEVERE"]


@contextlib.asynccontextmanager
async def chromium(folder):
    port = free_port()
    flags = [*FLAGS, f"--user-data-dir={folder / 'chromium'}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    options = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": flags}}
    driver = await asyncio.create_subprocess_exec(
        "chromedriver", f"--port={port}", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        await eventually(lambda: is_listening(port), "chromedriver")
        async with aiohttp.ClientSession() as client:
            url = f"http://127.0.0.1:{port}/session"
            wanted = {"alwaysMatch": options | {"goog:loggingPrefs": {"browser": "ALL"}}}
            url += "/" + (await Browser(client, url).call("", capabilities=wanted))["sessionId"]
            try:
                yield Browser(client, url)
            finally:
                await client.delete(url)
    finally:
        os.killpg(driver.pid, signal.SIGKILL)
        await driver.wait()
