"""Relays that keep one log each in the way that their manual says. Records are given as words."""

from tests.support.records import Memory


class Shifting(Memory):
    def __init__(self, address, size, empty):
        super().__init__()
        self.address, self.size, self.empty = address, size, empty
        self.clear()

    def clear(self):
        self.records = []
        self.put(4, self.address, self.empty * self.size)

    def add(self, record):
        self.records = [record, *self.records][: self.size]
        self.put(4, self.address, [word for record in self.records for word in record])


class Ring(Memory):
    """MicroLogic, 0613IB1201 tables 42 and 43."""

    size = 10

    def __init__(self, register, length):
        super().__init__()
        self.address, self.length = register - 1, length
        self.clear()

    def clear(self):
        self.total = 0
        self.put(3, self.address, [0, 0] + [0x8000] * 10 * self.length, unit=100)

    def add(self, record):
        self.put(3, self.address + 2 + self.total % 10 * self.length, record, unit=100)
        self.put(3, self.address, [min(10, self.total + 1), self.total % 10], unit=100)
        self.total += 1


class EventFile(Memory):
    """MicroLogic, tables 9 and 16 to 23."""

    size = 100

    def __init__(self, unit, file, register, last=0):
        super().__init__()
        self.unit, self.records, self.address, self.last = unit, self.files[unit, file], register - 1, last
        self.flag = self.flags_given = 0

    def clear(self):
        self.records.clear()
        self.last = 0
        self.put(3, self.address, [0, 0, 0], self.unit)

    def add(self, record):
        self.last = self.last % 8000 + 1
        self.records[self.last] = record
        if len(self.records) > self.size:
            del self.records[next(iter(self.records))]
        self.put(3, self.address, [len(self.records), next(iter(self.records)), self.last], self.unit)

    def read(self, unit, function, address, count):
        if address == 7714 and not self.flag:
            self.flags_given += 1
            self.flag = self.flags_given
            return [self.flag]
        return {7714: [0], 7715: [self.flag]}.get(address) or super().read(unit, function, address, count)

    def write(self, address, values):
        assert address == 7719
        if values[0] == 59492:
            assert values == [59492, 3, 4, self.flag]
            self.flag = 0
            return
        assert self.flag
        assert values[:4] == [63178, 4, 4, 30]
        self.put(3, 7716, [0, 63178, 0 if values[4] in self.records else 107])
        self.put(3, 7729, self.records.get(values[4], []))


class Buffered(Memory):
    """TPU2000, TG 7.11.1.7-61 table 5-32. `controls` maps each control register to the length of its buffer."""

    def __init__(self, counter, size, controls, newest_first=False):
        super().__init__()
        self.counter, self.size, self.controls, self.newest_first = counter, size, controls, newest_first
        self.records, self.reported, self.pointers = [], 0, dict.fromkeys(controls, -1)

    def add(self, *parts):
        self.records.append(dict(zip(self.controls, parts, strict=True)))
        self.reported = max(self.reported, len(self.records) - self.size)
        self.put(3, self.counter - 40001, [len(self.records) - self.reported])

    def report_all(self):
        self.reported = len(self.records)
        self.put(3, self.counter - 40001, [0])

    def write(self, address, values):
        control, kept = address + 40001, range(max(0, len(self.records) - self.size), len(self.records))
        if values == [3]:
            position, self.reported = self.reported, min(self.reported + 1, kept.stop)
            self.put(3, self.counter - 40001, [kept.stop - self.reported])
        elif self.newest_first:
            position = self.pointers[control] = kept.stop - 1 if values == [1] else self.pointers[control] - 1
        else:
            position = kept.start if values == [1] else max(kept.start, self.pointers[control] + 1)
            self.pointers[control] = min(position, kept.stop - 1)
        self.put(3, address + 1, self.records[position][control] if position in kept else [0] * self.controls[control])
