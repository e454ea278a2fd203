"""Connecting with MQTT 5 where the broker knows it, and with 3.1.1 where not."""

from __future__ import annotations

from gateway.config.settings import MqttSettings
from gateway.mqtt.connection import Connection, Outgoing
from gateway.mqtt.problems import VersionRefusedError


class Dialler:
    def __init__(self, settings: MqttSettings, client_id: str, will: Outgoing | None = None) -> None:
        self._settings, self._client_id, self._will = settings, client_id, will
        self._has_spoken_5 = False

    async def connect(self) -> Connection:
        """Raises BrokerError."""
        try:
            return await self._attempt(version_5=self._settings.protocol != "3.1.1")
        except VersionRefusedError as error:
            # On 3.1.1 a refused publish cannot be seen, so a mere hang-up does not talk us out of 5.
            if self._settings.protocol != "auto" or (self._has_spoken_5 and not error.is_certain):
                raise
        return await self._attempt(version_5=False)

    async def _attempt(self, *, version_5: bool) -> Connection:
        connection = Connection(self._settings, self._client_id, version_5=version_5)
        try:
            await connection.open(self._will)
        except BaseException:
            connection.close(with_will=True)
            raise
        self._has_spoken_5 = version_5
        return connection
