"""ABB TPU2000 and TPU2000R: the protection behind the communication card."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from gateway.modbus.errors import RefusedError
from gateway.modbus.requests import Table
from gateway.profiles.vocabulary import PHASES
from gateway.simulator.families import tpu_records as records
from gateway.simulator.families.tpu_card import HOLDING, INPUT_CONTACTS, OUTPUT_CONTACTS, PAIRS, TpuCard
from gateway.simulator.families.tpu_transformer import CLEAN, INRUSH, Snapshot, measure
from gateway.simulator.load import Fault

# Cause: the element's point, its code in the records (Table 5-40), and its operating time in seconds.
_ELEMENTS = {
    "differential": ("trip_differential", 0, 0.025),
    "overload": ("w1_trip_time_overcurrent", 2, 4.2),
    "short_circuit": ("w1_trip_instantaneous", 4, 0.03),
    "ground": ("w1_trip_neutral_time_overcurrent", 3, 0.8),
}
_HARMONIC_RESTRAINT_ELEMENT = 19
_FAULT_CLEARED, _HARMONIC_RESTRAINT, _MANUAL_TRIP = 32, 33, 34
# Table 5-51: the numbers of the logical outputs in each word of group V, from bit 15 down.
_GROUP_V = (range(57, 73), range(73, 86), range(149, 159))
_SETTABLE = range(76, 86)  # sudden pressure and the user outputs; the rest can only be reset
_DEMANDS = (
    *(("current", f"_{wire}") for wire in (*PHASES, "n")),
    *((f"power_{kind}", part) for kind in ("active", "reactive") for part in ("_l1", "_l2", "_l3", "")),
)
_DEMAND_SECONDS = 900
_PULSE_SECONDS = 18 / 50  # a trip failure time of 18 cycles
_FORCED_INPUTS, _FORCED_OUTPUTS, _FORCED_LOGICAL_INPUTS = 1170, 1172, 1174


class Tpu(TpuCard):
    """The TRIP contact is wired to the breaker of winding 1, which the relay itself cannot see."""

    rated_current = 400.0
    line_voltage = 13800.0
    turnaround = 0.015
    trip_causes = tuple(_ELEMENTS)

    def power_up(self) -> None:
        super().power_up()
        self.controls = [
            self._reset_what_is_selected,
            partial(self._force_contacts, _FORCED_INPUTS, INPUT_CONTACTS),
            partial(self._force_contacts, _FORCED_OUTPUTS, OUTPUT_CONTACTS),
            self._force_logical_inputs,
            self._set_and_reset_outputs,
            self._pulse_contacts,
        ]
        self._demand_at: float | None = None
        self._was_closed = True
        prefix = "588T" if self.windings == 3 else "588R" if self.profile.points["output_7"].is_derived else "488R"
        self.fill({name: True for name in self.profile.points if name.endswith("_enabled")})
        self.fill(
            {
                "self_check_ok": True,
                "settings_primary_active": True,
                "catalogue_number": f"{prefix}041261110",
                "unit_name": "SIMULATED",
                "serial_number": self.random.randrange(100_000, 1_000_000),
                "firmware_version": 4.1,
                "firmware_version_dsp": 2.1,
                "firmware_version_front_panel": 1.5,
                "communication_firmware_version": 1.8,
                "ct_ratio_phase": 100,
                "ct_ratio_neutral": 100,
                "vt_ratio": 120,
                "division_code": 5,
                "product_id": 14,
                "voltage_l2_angle": 240,
                "voltage_l3_angle": 120,
            }
        )

    def show_breaker(self) -> None:
        if self.is_closed and not self._was_closed:
            self.inrush()
        self._was_closed = self.is_closed

    def show_load(self) -> None:
        values = self.load.measurements()
        self.fill(dict(self._measure(self.load.currents, self.load.currents).points()))
        values |= {
            f"energy_{kind}_{p}": values[f"energy_{kind}"] / 3 for kind in ("active", "reactive") for p in PHASES
        }
        values["voltage_positive_sequence"] = sum(values[f"voltage_{phase}_n"] for phase in PHASES) / 3
        # Both kinds of voltage share their registers.
        unused = ("l1_l2", "l2_l3", "l3_l1") if self.get("voltage_l1_l2") is None else ("l1_n", "l2_n", "l3_n")
        self.fill({name: value for name, value in values.items() if name.removeprefix("voltage_") not in unused})
        self.set("power_factor_lagging", self.is_closed)
        if self._demand_at is None or self.now - self._demand_at >= _DEMAND_SECONDS:
            self._show_demand(afresh=self._demand_at is None)

    def show_trip(self, fault: Fault) -> None:
        element, code, relay_time = _ELEMENTS[fault.cause]
        is_differential, clear_time = element == "trip_differential", relay_time + self.operating_time
        faulted = [i for i in range(3) if fault.currents[i] > 1.1 * self.load.currents[i]]
        self.fill({f"{element}_sealed_in": True, **{f"target_{PHASES[i]}": True for i in faulted}})
        self._pulse([element, "pickup", "differential_output" if is_differential else "through_fault", "trip_contact"])
        log = self.differential_log if is_differential else self.through_fault_log
        header = records.fault_header(code, log.next_number, self.device_time)
        if is_differential:
            self._add("differential_trip_count", 1)
            seen = self._measure(fault.currents, self.load.currents)
            self.record(log, records.differential_record(header, clear_time, seen))
        else:
            self._add("overcurrent_trip_count", 1)
            self._add("through_fault_count", 1)
            self._add("through_fault_cycles", clear_time * 50)
            for phase, current in zip(PHASES, fault.currents, strict=True):
                self._add(f"through_fault_current_sum_{phase}", current / 1000)
            seen = self._measure(fault.currents, fault.currents)
            self.record(log, records.through_fault_record(header, clear_time, relay_time, seen))
        self.log_operation(code)
        self.after(self.operating_time, lambda: self.log_operation(_FAULT_CLEARED))

    def clear_trip(self) -> None:
        self.fill({name: False for name, point in self.profile.points.items() if point.is_latched})

    def inrush(self) -> None:
        """Energising the transformer draws a differential current whose second harmonic blocks the trip."""
        size, log = self.load.rated_current * self.random.uniform(3, 6), self.harmonic_restraint_log
        start, end = (self._measure([size * share] * 3, [0.0] * 3, INRUSH) for share in (1.0, 0.1))
        header = records.fault_header(_HARMONIC_RESTRAINT_ELEMENT, log.next_number, self.device_time)
        self._pulse(["restraint_2nd_harmonic"])
        self.set("restraint_2nd_harmonic_sealed_in", True)
        self.record(log, records.harmonic_restraint_record(header, start, end))
        self.log_operation(_HARMONIC_RESTRAINT)

    def log_operation(self, message: int) -> None:
        log = self.operations_log
        self.record(log, records.operations_record(message, log.next_number, self.device_time))

    def _measure(
        self, entering: Sequence[float], leaving: Sequence[float], harmonics: Sequence[float] = CLEAN
    ) -> Snapshot:
        return measure(self.windings, self.load.rated_current, entering, leaving, harmonics)

    def _add(self, counter: str, amount: float) -> None:
        self.set(counter, self.get(counter) + amount)

    def _pulse(self, names: Iterable[str]) -> None:
        """A forced contact stays as it is."""
        free = [name for name in names if not (f"{name}_forced" in self.profile.points and self.get(f"{name}_forced"))]
        self.fill(dict.fromkeys(free, True))
        self.after(_PULSE_SECONDS, lambda: self.fill(dict.fromkeys(free, False)))

    def _show_demand(self, *, afresh: bool) -> None:
        self._demand_at, values, moment = self.now, self.load.measurements(), self.device_time
        stamp = [moment.year % 100 << 8 | moment.month, moment.day << 8 | moment.hour, moment.minute << 8]
        for quantity, part in _DEMANDS:
            demand = round(values[quantity + part])
            self.set(f"{quantity}_demand{part}", demand)
            for extreme, sign in (("max", 1), ("min", -1)):
                name = f"{quantity}_demand{part}_{extreme}"
                is_new = not afresh and sign * demand > sign * self.get(name)
                if afresh or is_new:
                    self.set(name, demand)
                    self.set_raw(f"{name}_time", stamp)
                if is_new:
                    self.set(f"new_demand_{extreme}", True)

    def _reset_what_is_selected(self, masks: list[int]) -> None:
        """Group I, Table 5-42."""
        if masks[0] != masks[1]:
            raise RefusedError(self.bad_value)
        actions: dict[str, Callable[[], None]] = {
            "reset targets": lambda: self.fill({f"target_{phase}": False for phase in PHASES}),
            "reset alarms": lambda: self.fill({name: False for name in self.profile.points if "alarm_" in name}),
            "reset demand": lambda: self._show_demand(afresh=True),
            "reset status": lambda: self.store(HOLDING, 128, [0]),
            "reset energy": self._reset_energy,
            "toggle SCADA REDI": lambda: setattr(self, "is_stale", not self.is_stale),
        }
        for bit, (name, action) in enumerate(actions.items(), 8):
            if masks[0] >> bit & 1:
                self.announce(f"command: {name}")
                action()
        self.is_tripped = self.get("tripped")

    def _reset_energy(self) -> None:
        self.load.energy_active = self.load.energy_reactive = 0.0
        self.show_load()

    def _force_contacts(self, register: int, contacts: Sequence[str], masks: list[int]) -> None:
        """Groups II and III. Nothing is wired to the inputs, so a contact that is set free drops out."""
        selected, forced, state = masks
        self._change_bits(register, selected, forced)
        self._change_bits(register + 1, selected, forced & state)
        self.fill({name: bool((forced & state) >> k & 1) for k, name in enumerate(contacts) if selected >> k & 1})

    def _force_logical_inputs(self, masks: list[int]) -> None:
        """Group IV counts from bit 0 up, and Table 5-30 from bit 15 down."""
        for word in range(2):
            selected, forced, state = (int(f"{mask:016b}"[::-1], 2) for mask in masks[word::2])
            self._change_bits(_FORCED_LOGICAL_INPUTS + word, selected, forced)
            self._change_bits(_FORCED_LOGICAL_INPUTS + 2 + word, selected, forced & state)

    def _change_bits(self, register: int, selected: int, bits: int) -> None:
        self.store(HOLDING, register, [self.fetch(HOLDING, register)[0] & ~selected | bits & selected])

    def _set_and_reset_outputs(self, masks: list[int]) -> None:
        """Group V."""
        self.announce("command: reset seal-ins")
        for word, outputs in enumerate(_GROUP_V):
            for place, number in enumerate(outputs):
                selected, state = (mask >> 15 - place & 1 for mask in masks[word::4])
                if selected and (not state or number in _SETTABLE):
                    self.store(Table.COIL, PAIRS + 2 * (number - 1), [state])
        self.is_tripped = self.get("tripped")

    def _pulse_contacts(self, masks: list[int]) -> None:
        """Group VI acts on the bits that are in both masks."""
        both = masks[0] & masks[1]
        self._pulse(name for k, name in enumerate(OUTPUT_CONTACTS) if both >> k & 1)
        if both & 1:
            self.announce("command: open")
            self.log_operation(_MANUAL_TRIP)
            if self.get("trip_contact"):
                self.operate(closed=False)
