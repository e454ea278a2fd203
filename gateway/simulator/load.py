"""A three-phase load that drifts, and the faults that befall it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from random import Random

from gateway.profiles.vocabulary import PHASES

# Currents in multiples of the rating: lowest and highest.
FAULT_SIZES = {"overload": (1.3, 2.5), "short_circuit": (5.0, 10.0), "ground": (0.4, 1.0)}
_SETTLING_SECONDS = 30.0


@dataclass(frozen=True)
class Fault:
    cause: str
    currents: tuple[float, ...]  # L1, L2 and L3, in amperes
    ground_current: float


class Load:
    """Amperes, volts, kW, kvar, kVA and their hours. `rated_current` and `line_voltage` can be changed at any time."""

    def __init__(self, random: Random, rated_current: float, line_voltage: float) -> None:
        self.rated_current = rated_current
        self.line_voltage = line_voltage
        self.is_connected = True
        self.energy_active = random.uniform(20_000, 900_000)
        self.energy_reactive = 0.45 * self.energy_active
        self.energy_apparent = 1.1 * self.energy_active
        self._random = random
        self._usual_share = random.uniform(0.4, 0.7)
        # Each wanders round 0 with a standard deviation of 1.
        self._drift = {name: random.gauss() for name in ("load", "voltage", "frequency", "angle", *PHASES)}

    def advance(self, seconds: float) -> None:
        values = self.measurements()
        self.energy_active += values["power_active"] * seconds / 3600
        self.energy_reactive += values["power_reactive"] * seconds / 3600
        self.energy_apparent += values["power_apparent"] * seconds / 3600
        kept = math.exp(-seconds / _SETTLING_SECONDS)
        fresh = math.sqrt(1 - kept * kept)
        for name, drift in self._drift.items():
            self._drift[name] = min(3.0, max(-3.0, drift * kept + fresh * self._random.gauss()))

    @property
    def currents(self) -> list[float]:
        """L1, L2 and L3."""
        mean = self.rated_current * self._usual_share * (1 + 0.08 * self._drift["load"]) * self.is_connected
        return [mean * (1 + 0.02 * self._drift[phase]) for phase in PHASES]

    def measurements(self) -> dict[str, float]:
        """Under the names of the vocabulary. The voltage is on the supply side, so it stays when the breaker opens."""
        currents, factor = self.currents, 0.9 + 0.015 * self._drift["angle"]
        a, b, c = currents
        nominal = self.line_voltage / math.sqrt(3) * (1 + 0.005 * self._drift["voltage"])
        voltages = [nominal * (1 - 0.002 * self._drift[phase]) for phase in PHASES]
        values = {
            "current_n": math.sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2),
            "current_ground": 0.0,
            "frequency": 50 + 0.03 * self._drift["frequency"],
            "power_factor": factor if self.is_connected else 1.0,
            "energy_active": self.energy_active,
            "energy_active_import": self.energy_active,
            "energy_active_export": 0.0,
            "energy_reactive": self.energy_reactive,
            "energy_reactive_import": self.energy_reactive,
            "energy_reactive_export": 0.0,
            "energy_apparent": self.energy_apparent,
        }
        for i, phase in enumerate(PHASES):
            own, following = voltages[i], voltages[(i + 1) % 3]
            values[f"current_{phase}"] = currents[i]
            values[f"voltage_{phase}_n"] = own
            values[f"voltage_{phase}_{PHASES[(i + 1) % 3]}"] = math.sqrt(own**2 + following**2 + own * following)
        for kind, share in (("apparent", 1.0), ("active", factor), ("reactive", math.sqrt(1 - factor**2))):
            powers = [share * voltage * current / 1000 for voltage, current in zip(voltages, currents, strict=True)]
            values[f"power_{kind}"] = sum(powers)
            values.update((f"power_{kind}_{phase}", power) for phase, power in zip(PHASES, powers, strict=True))
        return values

    def fault(self, cause: str) -> Fault:
        """Any cause but those of FAULT_SIZES has the currents of a short circuit."""
        size = self.rated_current * self._random.uniform(*FAULT_SIZES.get(cause, FAULT_SIZES["short_circuit"]))
        currents = self.currents
        if cause == "ground":
            currents[self._random.randrange(3)] += size
            return Fault(cause, tuple(currents), size)
        for phase in self._random.sample(range(3), 3 if cause == "overload" else self._random.choice((2, 3))):
            currents[phase] = size * self._random.uniform(0.97, 1.03)
        return Fault(cause, tuple(currents), 0.0)
