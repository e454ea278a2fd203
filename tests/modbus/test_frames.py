import random
import struct

import pytest

from gateway.modbus import requests
from gateway.modbus.framing import Framing, framer
from gateway.modbus.requests import Table
from gateway.modbus.timing import LineTiming
from tests.support.wire import crc

# Modbus Application Protocol 1.1b3, sections 6.1 to 6.6, 6.8, 6.11 and 6.12.
WORKED = [
    (requests.read(Table.COIL, 19, 19), "01 0013 0013", "01 03 cd6b05"),
    (requests.read(Table.DISCRETE, 196, 22), "02 00c4 0016", "02 03 acdb35"),
    (requests.read(Table.HOLDING, 107, 3), "03 006b 0003", "03 06 022b 0000 0064"),
    (requests.read(Table.INPUT, 8, 1), "04 0008 0001", "04 02 000a"),
    (requests.write(5, 172, [1]), "05 00ac ff00", "05 00ac ff00"),
    (requests.write(6, 1, [3]), "06 0001 0003", "06 0001 0003"),
    (requests.loopback(), "08 0000 a537", "08 0000 a537"),
    (requests.write(15, 19, [1, 0, 1, 1, 0, 0, 1, 1, 1, 0]), "0f 0013 000a 02 cd01", "0f 0013 000a"),
    (requests.write(16, 1, [10, 258]), "10 0001 0002 04 000a 0102", "10 0001 0002"),
]


def framed(framing, pdu, unit=17, transaction=9):
    body = bytes([unit]) + pdu
    if framing == "ascii":
        return b":" + (body + bytes([-sum(body) % 256])).hex().upper().encode() + b"\r\n"
    return body + crc(body) if framing == "rtu" else struct.pack(">HHH", transaction, 0, len(body)) + body


@pytest.mark.parametrize("framing", Framing)
def test_the_worked_examples(framing):
    for request, sent, answer in WORKED:
        assert framer(framing).encode(request.pdu, 17, 9) == framed(framing, bytes.fromhex(sent))
        assert framer(framing).find(framed(framing, bytes.fromhex(answer)), request, 17, 9) == bytes.fromhex(answer)


def test_the_worked_checksum_and_the_silent_intervals():
    assert framer(Framing.RTU).encode(b"\x07", 2, 0) == bytes.fromhex("02 07 41 12")
    assert [LineTiming(baud).silence for baud in (9600, 115200)] == pytest.approx([0.00401, 0.00175], abs=1e-5)


@pytest.mark.parametrize("framing", Framing)
def test_only_the_right_reply_is_found_among_noise(framing):
    pick, finder = random.Random(1), framer(framing)
    for _ in range(1500):
        count = pick.randint(1, 20)
        request, pdu = requests.read(Table.INPUT, 0, count), bytes([4, 2 * count]) + pick.randbytes(2 * count)
        good, before, after = framed(framing, pdu), pick.randbytes(pick.randrange(6)), pick.randbytes(pick.randrange(6))
        spoilt = bytearray(good)
        spoilt[pick.randrange(len(good))] ^= 1 << pick.randrange(5)
        wrong = pick.choice(
            [
                framed(framing, pdu, unit=18),
                framed(framing, b"\x03" + pdu[1:]),
                framed(framing, bytes([4, 2 * count + 2]) + pdu[2:] + b"ab"),
                framed(framing, pdu, transaction=pick.choice([0, 8])) if framing == "tcp" else bytes(spoilt),
            ]
        )
        assert finder.find(before + wrong + after, request, 17, 9) is None
        assert finder.find(before + good[: pick.randrange(len(good))], request, 17, 9) is None
        earlier = framed(framing, pdu[:-1] + b"?", transaction=8) if framing == "tcp" else wrong
        assert finder.find(before + earlier + good + after, request, 17, 9) == pdu
