import os
import socket
import sys
import uuid

import pytest

from gateway.service import systemd


def test_text_from_a_file_cannot_forge_a_notification(monkeypatch, tmp_path_factory):
    # Linux also has sockets without a file, which systemd writes with an @.
    address = f"@{uuid.uuid4()}" if sys.platform == "linux" else str(tmp_path_factory.mktemp("n") / "s")
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address.replace("@", "\0"))
        manager.settimeout(10)
        systemd.notify("READY=1", "STATUS=no key 'x\nSTOPPING=1'")
        assert manager.recv(100) == b"READY=1\nSTATUS=no key 'x\\nSTOPPING=1'"


@pytest.mark.parametrize(
    ("microseconds", "is_ours", "period"),
    [("30000000", True, 30), ("30000000", False, None), ("0", True, None), ("", True, None), ("soon", True, None)],
)
def test_the_watchdog_period(monkeypatch, microseconds, is_ours, period):
    monkeypatch.setenv("WATCHDOG_USEC", microseconds)
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() if is_ours else os.getppid()))
    assert systemd.watchdog_period() == period
