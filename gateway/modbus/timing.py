"""How long things take on a line (Modbus over Serial Line 1.02, sections 2.5.1 and 2.5.2)."""

from __future__ import annotations

from dataclasses import dataclass

from gateway.modbus.requests import Table

_READ_REQUEST = 5
_SHORTEST_SILENCE = 0.00175  # fixed above 19200 baud


@dataclass(frozen=True, slots=True)
class LineTiming:
    baud: int = 19200
    character_bits: int = 11
    is_ascii: bool = False
    silent_characters: float = 3.5
    turnaround: float = 0.008

    @property
    def character(self) -> float:
        return self.character_bits / self.baud

    @property
    def silence(self) -> float:
        return max(self.silent_characters * self.character, _SHORTEST_SILENCE * self.silent_characters / 3.5)

    def frame(self, pdu_length: int) -> float:
        return (2 * (pdu_length + 2) + 3 if self.is_ascii else pdu_length + 3) * self.character

    def transaction(self, request_length: int, reply_length: int) -> float:
        return self.frame(request_length) + self.frame(reply_length) + 2 * self.silence + self.turnaround

    def read(self, table: Table, length: int) -> float:
        return self.transaction(_READ_REQUEST, 2 + ((length + 7) // 8 if table.holds_bits else 2 * length))
