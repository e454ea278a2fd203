"""What a differential relay measures on a transformer that is fed through winding 1."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gateway.profiles.vocabulary import PHASES

# For each winding: its current against that of winding 1 at the same power, and its CT ratio.
_RATINGS = ((1.0, 100), (13800 / 4160, 300), (13800 / 2400, 500))
_LOAD_SHARES = {2: (1.0,), 3: (0.6, 0.4)}
_PASSED_ON = 0.98  # the rest magnetises the core
_LAG = math.radians(26)
_TURN = cmath.rect(1, 2 * math.pi / 3)
# Second, fifth and all harmonics, in per cent.
CLEAN = (0.5, 1.5, 2.0)
INRUSH = (38.0, 6.5, 44.0)


@dataclass(frozen=True)
class Winding:
    ct_ratio: int
    tap: float
    currents: list[float]  # A, B, C and neutral, in amperes
    angles: list[int]
    sequences: list[float]  # zero, positive and negative
    sequence_angles: list[int]
    restraint: list[float]  # per unit
    harmonics: Sequence[float]


@dataclass(frozen=True)
class Snapshot:
    windings: list[Winding]
    operate: list[float]  # per unit

    def points(self) -> Iterator[tuple[str, float]]:
        yield from zip((f"differential_current_{phase}" for phase in PHASES), self.operate, strict=True)
        for number, winding in enumerate(self.windings, 1):
            yield f"w{number}_tap", winding.tap
            phasors = {
                **{
                    f"current_{wire}": (winding.currents[i], winding.angles[i]) for i, wire in enumerate((*PHASES, "n"))
                },
                **{f"restraint_current_{p}": (winding.restraint[i], winding.angles[i]) for i, p in enumerate(PHASES)},
                **{
                    f"current_{sequence}_sequence": (winding.sequences[i], winding.sequence_angles[i])
                    for i, sequence in enumerate(("zero", "positive", "negative"))
                },
            }
            for name, (magnitude, angle) in phasors.items():
                yield f"w{number}_{name}", magnitude
                yield f"w{number}_{name}_angle", angle
            for name, share in zip(("harmonic_2", "harmonic_5", "harmonics"), winding.harmonics, strict=True):
                yield from ((f"w{number}_current_{name}_{phase}", share) for phase in PHASES)


def measure(
    windings: int, rated: float, entering: Sequence[float], leaving: Sequence[float], harmonics: Sequence[float] = CLEAN
) -> Snapshot:
    """Phase currents and the rating are in amperes of winding 1. What enters and does not leave is differential."""
    passed = [current * _PASSED_ON for current in leaving]
    measured = [_winding(0, rated, entering, harmonics)]
    for index, share in enumerate(_LOAD_SHARES[windings], 1):
        measured.append(_winding(index, rated, [-share * current for current in passed], CLEAN))
    return Snapshot(measured, [abs(into - out) / rated for into, out in zip(entering, passed, strict=True)])


def _winding(index: int, rated: float, currents: Sequence[float], harmonics: Sequence[float]) -> Winding:
    step, ct_ratio = _RATINGS[index]
    a, b, c = (cmath.rect(step * current, -_LAG) / _TURN**phase for phase, current in enumerate(currents))
    wires = [a, b, c, a + b + c]
    sequences = [(a + b * _TURN**order + c * _TURN ** (2 * order)) / 3 for order in range(3)]
    return Winding(
        ct_ratio=ct_ratio,
        tap=rated * step / ct_ratio,
        currents=[abs(phasor) for phasor in wires],
        angles=[_degrees(phasor) for phasor in wires],
        sequences=[abs(phasor) for phasor in sequences],
        sequence_angles=[_degrees(phasor) for phasor in sequences],
        restraint=[abs(current) / rated for current in currents],
        harmonics=harmonics if any(currents) else (0, 0, 0),
    )


def _degrees(phasor: complex) -> int:
    return round(math.degrees(cmath.phase(phasor))) % 360 if phasor else 0
