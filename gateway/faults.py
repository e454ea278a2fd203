"""A lasting fault is logged once when it begins and once when it ends, and can be listed meanwhile."""

from __future__ import annotations

from gateway.log import get_logger


class Faults:
    def __init__(self, **subject: str) -> None:
        self.log = get_logger(**subject)
        self._current: dict[str, str] = {}

    @property
    def current(self) -> list[str]:
        return list(self._current.values())

    def has(self, key: str) -> bool:
        return key in self._current

    def report(self, key: str, sentence: str) -> None:
        if self._current.get(key) != sentence:
            self._current[key] = sentence
            self.log.warning(sentence)

    def clear(self, key: str, sentence: str | None = None) -> None:
        if self._current.pop(key, None) and sentence:
            self.log.info(sentence)
