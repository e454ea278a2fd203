"""One device's values, kept up to date from its replies. Pure: the times are passed in.

A plain point follows from its own words. A computed one rests on several reads, and stays pending until they belong
together: its own sources read in one sweep, and its guards found unchanged after them. Reads are numbered for that.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from datetime import tzinfo
from enum import Enum
from typing import Any

from gateway.points.blocks import BlockDecoder, Layout
from gateway.points.counters import CounterGuard
from gateway.points.decoding import Quality
from gateway.profiles.expressions import NOW, Expression
from gateway.profiles.point import Point, Value


class Distrust(Enum):
    """Why no value of a device counts, although it answers."""

    UNIDENTIFIED = "its identity has not been read"
    WRONG_PROFILE = "it is not the device that the profile describes"
    STALE = "its heartbeat stands still, so it is serving old data"


class PointTable:
    def __init__(self, layout: Layout, zone: tzinfo) -> None:
        self._layout, self._zone = layout, zone
        self._points, self._dependencies = layout.profile.points, layout.profile.dependencies
        self.values: dict[str, Value] = dict.fromkeys(self._points)
        self.reads = 0
        self.version = 0  # moves whenever a value may have
        self.distrust = Distrust.UNIDENTIFIED if layout.point_list.identity else None
        # For the owner to collect: watched points that changed, flags found set, and points to be read again.
        self.changed: dict[str, None] = {}
        self.pulses: list[str] = []
        self.spoiled: set[str] = set()

        self._why_null: dict[str, Quality] = {}
        self._raw: dict[str, Any] = {}
        self._read_at: dict[str, int] = {}
        self._moved_at: dict[str, int] = {}
        self._absent: set[str] = set()  # sources that nothing waits for
        self._failed: set[str] = set()  # those among them that are worth asking for again
        self._pending = set(self._dependencies.order)
        self._counters = CounterGuard()
        self._replies: dict[BlockDecoder, bytes] = {}
        self._beats: dict[str, tuple[Value, float]] = {}
        self._is_stalled = False
        self._wall_time = 0.0

    def value(self, name: str) -> Value:
        return None if self.distrust else self.values[name]

    def quality(self, name: str) -> Quality:
        """Of a point whose value is None."""
        own = self._why_null.get(name, Quality.UNAVAILABLE)
        if own is Quality.OFFLINE or self.distrust is None:
            return own
        return Quality.UNSUPPORTED if self.distrust is Distrust.WRONG_PROFILE else Quality.UNAVAILABLE

    def is_refused(self, name: str) -> bool:
        return self._why_null.get(name) is Quality.UNSUPPORTED

    def evaluate(self, expression: Expression) -> Any:
        """On the latest words, whether or not they have settled."""
        return expression(self._lookup)

    def unread(self, sources: frozenset[str]) -> frozenset[str]:
        return sources.difference(self._read_at, self._absent) | (sources & self._failed)

    def read_before(self, guard: str, sources: Iterable[str]) -> bool:
        return self._read_at.get(guard, 0) < max(self._read_at.get(name, 0) for name in sources)

    def unsettled(self, names: frozenset[str]) -> frozenset[str]:
        return (names & self._pending) | names.intersection(self._counters.doubted)

    def apply(self, decoder: BlockDecoder, data: bytes, since: int, now: float, wall_time: float) -> None:
        """`since` is the value of `reads` when the sweep began."""
        self.reads += 1
        self._wall_time = wall_time
        if decoder.sources:
            self._read_at.update(dict.fromkeys(decoder.sources, self.reads))
        if self._replies.get(decoder) != data:
            self._decode(decoder, data)
        if decoder.dependents:
            self._pending |= decoder.clocked
            self.settle(decoder.dependents, since)
        if decoder.heartbeats:
            self._feel_pulse(decoder.heartbeats, now)
        if decoder.heartbeats or not decoder.sources.isdisjoint(self._layout.point_list.identity):
            self._judge()

    def settle(self, names: frozenset[str], since: int) -> None:
        for name in sorted(names & self._pending, key=self._dependencies.order.__getitem__):
            if self._belongs_together(name, since) and self._store(self._points[name], self._lookup(name)):
                self._pending.discard(name)
                self._explain(name)

    def void(self, names: Collection[str], why: Quality, *, ask_again: bool = False) -> None:
        """These addressed points have no reading, and nothing is to wait for one."""
        names = [name for name in names if name not in self._absent or self._why_null.get(name) is not why]
        if not names:
            return
        self._replies.clear()
        self._failed.difference_update(names)
        for name in names:
            was_absent = name in self._absent
            self._absent.add(name)
            self._raw.pop(name, None)
            self._read_at.pop(name, None)
            if not was_absent:
                self._note_move(name)
            for affected in (name, *self._dependencies.dependents.get(name, ())):
                self._counters.doubted.pop(affected, None)
                self._store(self._points[affected], None)
                self._why_null[affected] = why
        if ask_again:
            self._failed.update(names)
        self._judge()

    def expect(self, names: Collection[str]) -> None:
        """These points can be read again. They stay None until they have been."""
        self._absent.difference_update(names)
        self._failed.difference_update(names)
        for name in self._layout.heartbeats.intersection(names):
            self._beats.pop(name, None)
        self._judge()

    def _decode(self, decoder: BlockDecoder, data: bytes) -> None:
        self.version += 1
        for other in [other for other in self._replies if other is decoder or other.block.overlaps(decoder.block)]:
            del self._replies[other]
        if self._why_null:
            for name in decoder.names.intersection(self._why_null).difference(self._dependencies.order):
                del self._why_null[name]
        self._absent -= decoder.names
        self._failed -= decoder.names
        decoder.decode_plain(data, self.values)
        is_settled, moved = True, []
        for point, extract in decoder.careful:
            name, raw = point.name, extract(data)
            if name not in self._raw or self._raw[name] != raw:
                self._raw[name] = raw
                moved.append(name)
            elif name not in self._counters.doubted:
                continue
            if name not in self._dependencies.order:
                is_settled &= self._store(point, self._finish(name))
        for name in moved:
            self._note_move(name)
        raised = [p.name for p, is_set in decoder.flags if is_set(data) and not self._is_invalid(p)]
        self.pulses += raised
        if is_settled and not raised:
            self._replies[decoder] = data

    def _is_invalid(self, point: Point) -> bool:
        return point.valid is not None and point.valid(lambda n: None if n == "raw" else self._lookup(n)) is False

    def _note_move(self, source: str) -> None:
        if source not in self._layout.sources:
            return
        self._moved_at[source] = self.reads
        for name in self._dependencies.dependents.get(source, ()):
            self._pending.add(name)
            sources = self._dependencies.sources(name)
            if source not in sources.own and any(
                self._read_at.get(own, self.reads) < self.reads for own in sources.own
            ):
                self._store(self._points[name], None)
                self.spoiled.add(name)

    def _belongs_together(self, name: str, since: int) -> bool:
        sources, doubted = self._dependencies.sources(name), self._counters.doubted
        own = [self._read_at.get(source, 0) for source in sources.own - self._absent]
        if not own:
            return True
        first, last = min(own), max(own)
        if first <= since or any(source in doubted for source in sources.own if source != name):
            return False
        if name in doubted and first <= doubted[name][1]:
            return False
        return all(self._read_at.get(guard, 0) >= last for guard in sources.guards - self._absent) and all(
            source in self._read_at and self._moved_at.get(source, 0) <= first
            for source in sources.context - self._absent
        )

    def _lookup(self, name: str) -> Any:
        if name == NOW:
            return self._wall_time
        return self._finish(name) if name in self._dependencies.order else self.values[name]

    def _finish(self, name: str) -> Value:
        raw = self._raw.get(name)
        if raw is None and name in self._layout.places:
            return None
        return self._layout.finisher(name)(raw, self._lookup, self._zone)

    def _store(self, point: Point, value: Value) -> bool:
        if point.is_counter and not self._counters.believes(point.name, value, self.reads):
            return False
        self.version += 1
        if self.values[point.name] != value:
            self.values[point.name] = value
            if point.name in self._layout.watched:
                self.changed[point.name] = None
        return True

    def _explain(self, name: str) -> None:
        """A computed point is null for the same reason as what it is computed from."""
        if name in self._absent:
            return
        self._why_null.pop(name, None)
        if self.values[name] is None:
            sources = self._dependencies.sources(name)
            if any(self._why_null.get(source) is Quality.OFFLINE for source in sources.all & self._absent):
                self._why_null[name] = Quality.OFFLINE
            elif any(map(self.is_refused, sources.own & self._absent)):
                self._why_null[name] = Quality.UNSUPPORTED

    def _feel_pulse(self, heartbeats: Iterable[str], now: float) -> None:
        for name in heartbeats:
            if name not in self._beats or self._beats[name][0] != self.values[name]:
                self._beats[name] = self.values[name], now
                self._is_stalled = False
            elif now - self._beats[name][1] > (self._points[name].heartbeat or 0):
                self._is_stalled = True

    def _judge(self) -> None:
        before, self.distrust = self.distrust, self._identity_doubt() or (Distrust.STALE if self._is_stalled else None)
        if self.distrust is before:
            return
        self.version += 1
        if self.distrust in (Distrust.WRONG_PROFILE, Distrust.STALE):
            # Nothing read so far may come back as good when the trust does.
            self._replies.clear()
            self._pending.update(self._dependencies.order)
            for name in self._points.keys() - self._layout.point_list.identity - self._layout.heartbeats:
                self.values[name] = None
                self._raw.pop(name, None)
                self._read_at.pop(name, None)
        if self.distrust is Distrust.WRONG_PROFILE:
            self.pulses.clear()

    def _identity_doubt(self) -> Distrust | None:
        matches, sources = self._layout.profile.header.identity.matches, self._layout.point_list.identity
        if matches is None:
            return None
        if self.unread(sources):
            return Distrust.UNIDENTIFIED
        verdict = self.evaluate(matches)
        if verdict is None and not any(map(self.is_refused, sources)):
            # A module that falls silent does not clear the device of being the wrong one.
            return Distrust.WRONG_PROFILE if self.distrust is Distrust.WRONG_PROFILE else None
        return None if verdict else Distrust.WRONG_PROFILE
