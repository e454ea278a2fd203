"""A profile's points as one site wants them: some left out, renamed or moved to another group."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from gateway.profiles.point import Group, Point
from gateway.profiles.profile import Profile


@dataclass(frozen=True, eq=False)
class PointList:
    """Keys are the profile's names. A `label` is the name under which a point is published."""

    profile: Profile
    excluded: Collection[str] = frozenset()
    renamed: Mapping[str, str] = field(default_factory=dict)
    moved: Mapping[str, Group] = field(default_factory=dict)
    deadbands: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def labels(self) -> dict[str, str]:
        names = (point.name for point in self.profile.published if point.name not in self.excluded)
        return {name: self.renamed.get(name, name) for name in names}

    @cached_property
    def published(self) -> dict[Group, tuple[Point, ...]]:
        """Only the groups that have points."""
        points = [self.profile.points[name] for name in self.labels]
        groups = {group: tuple(point for point in points if self.group_of(point) is group) for group in Group}
        return {group: members for group, members in groups.items() if members}

    @cached_property
    def polled(self) -> dict[Group, frozenset[str]]:
        """What is published, and what the gateway needs for itself."""
        needed = {*self.labels, *self.profile.dependencies.sources_of(self.labels).context, *self.identity}
        points = [p for p in self.profile.points.values() if p.name in needed or p.rereads or p.heartbeat]
        groups = {group: frozenset(p.name for p in points if self.group_of(p) is group) for group in Group}
        return {group: names for group, names in groups.items() if names}

    @cached_property
    def identity(self) -> frozenset[str]:
        """The addressed points that tell whether this is the right profile."""
        matches = self.profile.header.identity.matches
        return self.profile.dependencies.sources_of(matches.names if matches else ()).all

    @cached_property
    def reported(self) -> frozenset[str]:
        """The points that raise events."""
        points = (self.profile.points[name] for name in self.labels)
        return frozenset(
            point.name
            for point in points
            if point.events and (point.is_latched or point.clears_on_read or self.group_of(point) is Group.STATUS)
        )

    def group_of(self, point: Point) -> Group:
        return self.moved.get(point.name, point.group)

    def deadband_of(self, point: Point) -> float:
        return self.deadbands.get(point.name, point.deadband)

    def name_of(self, label: str) -> str | None:
        """The point that a user means by a site's name or by the profile's."""
        name = next((name for name, given in self.renamed.items() if given == label), label)
        return name if name in self.profile.points else None
