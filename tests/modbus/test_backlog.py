"""The link's rules against a device that answers in order, arbitrarily late or not at all."""

import random
from collections import deque

import pytest

from gateway.modbus.backlog import FORGET_AFTER, Backlog
from gateway.modbus.requests import Table, read

HARMLESS = [read(Table.INPUT, 0, count) for count in (1, 2, 3)]
POLLS = [
    read(table, address, count) for table in (Table.INPUT, Table.HOLDING) for address in (9, 19) for count in (1, 2)
]


class Model:
    def __init__(self, seed, harmless, knows_loopback):
        self.pick, self.harmless, self.knows_loopback = random.Random(seed), harmless, knows_loopback
        self.backlog, self.queue, self.now = Backlog(), deque(), 0.0

    def attempt(self, loss=0.0, stall=0.0, refusal=0.0):
        """Whether a poll was answered."""
        chance, poll = self.pick.random, self.pick.choice(POLLS)
        self.now += 0.3
        request = self.backlog.barrier(self.harmless) if self.backlog.is_in_the_way_of(poll, self.now) else poll
        if chance() >= loss and (request.function != 8 or self.knows_loopback):
            self.queue.append((self.now, request, chance() < refusal))
        while self.queue and chance() >= stall:
            asked_at, asked, is_refusal = self.queue.popleft()
            if asked.function == request.function if is_refusal else asked.reply_head == request.reply_head:
                assert request is not poll or asked_at == self.now, "a reply was credited to another request"
                self.backlog.answered(request, with_exception=is_refusal)
                return request is poll
        self.backlog.missed(request, self.now)
        return False


@pytest.mark.parametrize(("choices", "knows_loopback"), [(3, True), (3, False), (2, False), (1, True)])
def test_no_reply_is_credited_to_another_request_and_polling_recovers(choices, knows_loopback):
    for seed in range(60):
        model = Model(seed, HARMLESS[:choices], knows_loopback)
        for _ in range(12):
            weather = [model.pick.choice(odds) for odds in ([0, 0.3, 1], [0, 0.5, 0.9, 1], [0, 0.2])]
            for _ in range(model.pick.randrange(60)):
                model.attempt(*weather)
        assert [model.attempt() for _ in range(150)][-10:] == [True] * 10


def test_a_long_silence_takes_no_memory_and_two_barriers_to_get_over():
    model = Model(0, HARMLESS, True)
    for _ in range(5000):
        model.attempt(loss=1)
    assert len(repr(vars(model.backlog))) < 1000
    assert [model.attempt() for _ in range(3)][-1]


def test_a_device_that_no_barrier_gets_through_to_is_polled_again_in_the_end():
    model = Model(0, HARMLESS[:1], False)
    for _ in range(10):
        model.attempt(loss=1)
    assert [model.attempt() for _ in range(int(FORGET_AFTER / 0.3) + 20)][-10:] == [True] * 10
