"""The replies that a unit still owes, so that a late one never lands on another point, however late.

A serial reply does not say which request it answers. But a device answers in order: once it has answered a request
whose reply looks like none that it owes, everything older has passed. Such a request is a barrier.
"""

from __future__ import annotations

from collections.abc import Sequence

from gateway.modbus.requests import Request, loopback

# For a device whose only reads look alike and which ignores the loopback function: no barrier can ever get through.
FORGET_AFTER = 30.0
_LONGEST_RUN = 16
_LOOPBACK = loopback()


class Backlog:
    def __init__(self) -> None:
        self._owed: list[bytes] = []  # how each reply would begin, oldest first
        self._tried: set[Request] = set()
        self._is_silent = False
        self._missed_at = 0.0

    def is_in_the_way_of(self, request: Request, now: float) -> bool:
        """An exception names only its function, so any reply owed for the same function could be mistaken."""
        if self._owed and now - self._missed_at > FORGET_AFTER and _LOOPBACK in self._tried:
            self._owed.clear()
        return any(head[0] == request.function for head in self._owed)

    def barrier(self, harmless: Sequence[Request]) -> Request:
        """While the unit is silent the same one is repeated, which keeps the others unmistakable for its return."""
        choices = [*harmless, _LOOPBACK]
        unused = (request for request in choices if request.reply_head not in self._owed and request not in self._tried)
        chosen = choices[0] if self._is_silent else next(unused, choices[0])
        self._tried.add(chosen)
        return chosen

    def missed(self, request: Request, now: float) -> None:
        self._is_silent = True
        self._owe(request)
        if request != _LOOPBACK:
            self._missed_at = now
            self._tried.clear()

    def answered(self, request: Request, *, with_exception: bool) -> None:
        self._is_silent = False
        if not self._owed:
            return
        alike = [h[0] == request.function if with_exception else h == request.reply_head for h in self._owed]
        if any(alike):
            # It may have been the oldest such reply, and then this request's is still to come.
            del self._owed[: alike.index(True) + 1]
            self._owe(request)
        else:
            self._owed.clear()

    def _owe(self, request: Request) -> None:
        if self._owed[-_LONGEST_RUN:] != [request.reply_head] * _LONGEST_RUN and (
            request != _LOOPBACK or request.reply_head not in self._owed
        ):
            self._owed.append(request.reply_head)
