"""A counter that drops is believed only when a second read agrees: one false zero ruins an energy statistic."""

from gateway.profiles.point import Value


class CounterGuard:
    def __init__(self) -> None:
        self._believed: dict[str, float] = {}
        # The reading that awaits a second opinion, and the number of the read that gave it.
        self.doubted: dict[str, tuple[float, int]] = {}

    def believes(self, name: str, value: Value, read: int) -> bool:
        doubt = self.doubted.pop(name, None)
        if value is None or isinstance(value, str):
            return True
        before = self._believed.get(name)
        has_dropped = value == 0 if before is None else abs(value) < abs(before) or value * before < 0
        if has_dropped and not (doubt and read > doubt[1] and _agree(doubt[0], value, before or 0)):
            self.doubted[name] = value, read
            return False
        self._believed[name] = value
        return True


def _agree(first: float, second: float, before: float) -> bool:
    # The counter goes on counting between the two reads, and a net counter may go on falling.
    drop, step = abs(before - first), abs(second - first)
    if not second:
        return not first
    return step <= max(drop if abs(second) < abs(first) else drop / 10, abs(before) / 100)
