"""The TPU2000's communication card: refusals, the copies of each bit, record buffers and control groups."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence

from gateway.modbus.errors import RefusedError
from gateway.modbus.requests import EXCEPTION_FLAG, Table, words_of
from gateway.simulator.families.tpu_records import FIRST, NEXT, OLDEST_UNREPORTED, Buffer, Parts, RecordLog
from gateway.simulator.relay import SimulatedRelay

HOLDING = Table.HOLDING
WRONG_PASSWORD, LOCAL_CONTROL = 1, 36
PAIRS = 512  # the wire address of the first logical output, and of the first logical input
# From bit 0 up.
OUTPUT_CONTACTS = ("trip_contact", *(f"output_{k}" for k in range(1, 8)))
INPUT_CONTACTS = tuple(f"input_{k}" for k in range(1, 10))
_SECURITY_MASK = 1408
# Groups I to VI: the wire address of the execute register, and the number of masks after password and spare.
CONTROL_GROUPS = {1409: 2, 1415: 3, 1422: 3, 1429: 6, 1439: 8, 1451: 2}
_CONTROL_SECONDS = 15
_BUFFER_SECONDS = 10
_RS485 = 3


class TpuCard(SimulatedRelay):
    functions = (1, 2, 3, 8, 16)
    # Table 5-84
    unknown_function = 34
    bad_address = 4
    overrun = 5
    bad_length = 5
    bad_value = 6

    password = "    "
    is_local = False  # the local/remote switch
    is_stale = False  # the card has lost the relay, so the heartbeat stands still
    first_is_newest = False  # the manual does not say from which end a log is walked

    def power_up(self) -> None:
        self.handlers[23] = self._answer_write_and_read
        self.windings = 2 if self.profile.points["current_ground"].is_derived else 3
        # What executing each group does with its masks.
        self.controls: list[Callable[[list[int]], None]] = []
        self._prepared_at: dict[int, float] = {}
        self.differential_log = RecordLog(32, "unreported_differential_records")
        self.through_fault_log = RecordLog(32, "unreported_through_fault_records")
        self.harmonic_restraint_log = RecordLog(32, "unreported_harmonic_restraint_records")
        self.operations_log = RecordLog(128, "unreported_operations_records")
        buffers = {
            1664: Buffer(self.differential_log, 0, 80),
            1792: Buffer(self.through_fault_log, 0, 47),
            1920: Buffer(self.harmonic_restraint_log, 0, 88),
            2048: Buffer(self.operations_log, 0, 10),
            2304: Buffer(self.differential_log, 1, 47),
            2432: Buffer(self.through_fault_log, 1, 33),
            2560: Buffer(self.harmonic_restraint_log, 1, 43),
        }
        self._buffers = {control: buffer for control, buffer in buffers.items() if buffer.part <= self.windings - 2}

    def record(self, log: RecordLog, parts: Parts) -> None:
        log.add(parts)
        flags = (
            ("new_operations_record", "unreported_operation") if log is self.operations_log else ("new_fault_record",)
        )
        self.fill(dict.fromkeys(flags, True))
        self._count_unreported()

    def answer(self, unit_offset: int, pdu: bytes) -> bytes | None:
        reply = super().answer(unit_offset, pdu)
        if reply and reply[0] & EXCEPTION_FLAG:
            error = {"port": _RS485, "command": pdu[0], "register": int.from_bytes(pdu[1:3]), "code": reply[1]}
            self.fill({f"last_error_{name}": value for name, value in error.items()})
        return reply

    def check_read(self, unit_offset: int, table: Table, address: int, count: int) -> None:
        super().check_read(unit_offset, table, address, count)
        if table.holds_bits and address >= PAIRS and (address % 2 or count % 2):
            raise RefusedError(self.overrun)

    def before_read(self, unit_offset: int, table: Table, address: int, count: int) -> None:
        if not self.is_stale:
            self.set("heartbeat", int(self.now) % 256)
        if (table.holds_bits and address < PAIRS) or 1152 <= address <= 1181:
            self._copy_bits()
        self._forget_what_is_overdue()

    def after_read(self, unit_offset: int, table: Table, address: int, count: int) -> None:
        super().after_read(unit_offset, table, address, count)
        for control, buffer in self._buffers.items():
            if table is HOLDING and control <= address <= control + buffer.size:
                self.store(HOLDING, control, [0])

    def check_write(self, unit_offset: int, table: Table, address: int, values: Sequence[int], function: int) -> None:
        groups = [(execute, execute + 3 + masks) for execute, masks in CONTROL_GROUPS.items()]
        self.check_within([*groups, *((control, control) for control in self._buffers)], address, len(values))

    def written(self, unit_offset: int, table: Table, address: int, values: Sequence[int]) -> None:
        self._forget_what_is_overdue()
        if address in self._buffers:
            self._fill_buffer(address, values[0])
            return
        if self.is_local:
            raise RefusedError(LOCAL_CONTROL)
        execute = max(first for first in CONTROL_GROUPS if first <= address)
        if address == execute and values[0] > 1:
            raise RefusedError(self.bad_value)
        self.store(HOLDING, address, values)
        self._prepared_at[execute] = self.now
        if address == execute and values[0]:
            self._execute(execute)

    def _execute(self, execute: int) -> None:
        group = list(CONTROL_GROUPS).index(execute)
        high, low, _spare, *masks = self.fetch(HOLDING, execute + 1, 3 + CONTROL_GROUPS[execute])
        self._wipe(execute)
        is_waived = self.fetch(HOLDING, _SECURITY_MASK)[0] >> group & 1
        if not is_waived and struct.pack(">HH", high, low) != self.password.ljust(4).encode():
            raise RefusedError(WRONG_PASSWORD)
        self.controls[group](masks)

    def _wipe(self, execute: int) -> None:
        self.store(HOLDING, execute, [0] * (4 + CONTROL_GROUPS[execute]))
        del self._prepared_at[execute]

    def _forget_what_is_overdue(self) -> None:
        for execute, since in list(self._prepared_at.items()):
            if self.now - since > _CONTROL_SECONDS:
                self._wipe(execute)
        for control, buffer in self._buffers.items():
            if buffer.filled_at is not None and self.now - buffer.filled_at > _BUFFER_SECONDS:
                self.store(HOLDING, control, [0] * (1 + buffer.size))
                buffer.filled_at = None

    def _fill_buffer(self, control: int, code: int) -> None:
        if code not in (FIRST, NEXT, OLDEST_UNREPORTED):
            raise RefusedError(self.bad_value)
        buffer = self._buffers[control]
        self.store(HOLDING, control, [code, *buffer.select(code, first_is_newest=self.first_is_newest)])
        buffer.filled_at = self.now
        self._count_unreported()

    def _count_unreported(self) -> None:
        self.fill({buffer.log.counter: buffer.unreported for buffer in self._buffers.values() if buffer.part == 0})

    def _copy_bits(self) -> None:
        """The single bits and their registers follow the pairs."""
        outputs, inputs = (self.fetch(table, PAIRS, 2 * 192)[::2] for table in (Table.COIL, Table.DISCRETE))
        self.store(Table.COIL, 0, outputs)
        self.store(Table.DISCRETE, 0, inputs)
        self.store(HOLDING, 1152, [*_packed(outputs[:128]), *_packed(inputs[:128])])
        self.store(HOLDING, 1178, _packed(outputs[128:]))
        for register, table, names in ((1168, Table.COIL, OUTPUT_CONTACTS), (1169, Table.DISCRETE, INPUT_CONTACTS)):
            states = [int(bool(self.get(name))) for name in reversed(names)]
            self.store(table, 272 - len(states), states)
            self.store(HOLDING, register, _packed(self.fetch(table, 256, 16)))

    def _answer_write_and_read(self, unit_offset: int, pdu: bytes) -> bytes:
        (_, address, count, written_at, written, size), data = struct.unpack_from(">BHHHHB", pdu), pdu[10:]
        if not written or count + written > 125 or not size == len(data) == 2 * written:
            raise RefusedError(self.bad_length)
        self.check_read(unit_offset, HOLDING, address, count)
        self.write(unit_offset, HOLDING, written_at, words_of(data), 23)
        return struct.pack(f">BB{count}H", 23, 2 * count, *self.read(unit_offset, HOLDING, address, count))


def _packed(bits: Sequence[int]) -> list[int]:
    """Sixteen to a word, from bit 15 down."""
    return [sum(bit << 15 - i for i, bit in enumerate(bits[at : at + 16])) for at in range(0, len(bits), 16)]
