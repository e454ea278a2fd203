"""The state of one group of one device, as it is published."""

from __future__ import annotations

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

from gateway.caching import cache_while_alive
from gateway.events.transitions import is_within
from gateway.points.table import PointTable
from gateway.profiles.point import Group, Value
from gateway.profiles.point_list import PointList
from gateway.timestamps import rfc3339


class _Shape(NamedTuple):
    names: tuple[str, ...]
    labels: tuple[str, ...]
    pick: Callable[[dict[str, Value]], tuple[Value, ...]]
    deadbands: tuple[tuple[int, float], ...]


@cache_while_alive
def _shape(point_list: PointList, group: Group) -> _Shape:
    points = point_list.published[group]
    names = tuple(point.name for point in points)
    deadbands = tuple((i, band) for i, point in enumerate(points) if (band := point_list.deadband_of(point)))
    pick = itemgetter(*names) if len(names) > 1 else lambda values: (values[names[0]],)
    return _Shape(names, tuple(point_list.labels[name] for name in names), pick, deadbands)


class GroupState:
    """Pure: the times are passed in."""

    def __init__(self, point_list: PointList, group: Group) -> None:
        self._shape = _shape(point_list, group)
        self._values: tuple[Value, ...] = ()
        self._quality: dict[str, str] = {}
        self._version = -1
        self._published_at = -math.inf
        self._time = 0.0

    def update(self, table: PointTable, heartbeat: float, now: float, wall_time: float) -> bool:
        """Whether it is to be published."""
        has_changed = table.version != self._version and self._take(table)
        self._version = table.version
        if not has_changed and now - self._published_at < heartbeat:
            return False
        self._published_at, self._time = now, wall_time
        return True

    def payload(self) -> dict[str, Any]:
        values = dict(zip(self._shape.labels, self._values, strict=True))
        return {"time": rfc3339(self._time), "values": values, "quality": self._quality}

    def _take(self, table: PointTable) -> bool:
        shape = self._shape
        values = (None,) * len(shape.names) if table.distrust else shape.pick(table.values)
        if shape.deadbands and self._values:
            steady = list(values)
            for position, deadband in shape.deadbands:
                # A current that has stopped is worth knowing, however small it was.
                if values[position] and is_within(deadband, self._values[position], values[position]):
                    steady[position] = self._values[position]
            values = tuple(steady)
        quality: dict[str, str] = {}
        if None in values:
            points = zip(shape.names, shape.labels, values, strict=True)
            quality = {label: table.quality(name) for name, label, value in points if value is None}
        if values == self._values and quality == self._quality:
            return False
        self._values, self._quality = values, quality
        return True


def plain_text(value: Value) -> str:
    """For a topic of one point. An empty payload would delete the retained message, so empty text is a space."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value) or " "
