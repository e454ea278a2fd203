"""Mosquitto as a plant runs it: TLS from a private CA, passwords and an ACL."""

import getpass
import signal
import socket
import subprocess

from tests.support.loopback import is_listening
from tests.support.plant import MOSQUITTO
from tests.support.waiting import until

PASSWORD = "0042 s3cret"


def make_certificates(folder):
    """`ca` signs `broker` and `client`; `stranger` signs itself."""
    for name in ("ca", "stranger", "broker", "client"):
        command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
        command += f" -keyout {name}.key -out {name}.pem"
        if name in ("broker", "client"):
            command += " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        else:
            command += " -addext keyUsage=keyCertSign,digitalSignature"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


class SecureBroker:
    """The gateway's `port` wants TLS, a certificate and a password. `open_port` is for the test's own subscriber."""

    def __init__(self, folder, rules="", settings=""):
        self.folder = folder
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            self.port, self.open_port = one.getsockname()[1], other.getsockname()[1]
        make_certificates(folder)
        subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", "gateway", PASSWORD], check=True)
        self._write_acl(rules)
        (folder / "secure.conf").write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nlog_dest none\n{settings}\n"
            f"listener {self.port} 127.0.0.1\ncafile ca.pem\ncertfile broker.pem\nkeyfile broker.key\n"
            "require_certificate true\nallow_anonymous false\npassword_file passwords\nacl_file acl\n"
            f"listener {self.open_port} 127.0.0.1\nallow_anonymous true\n"
        )
        self._process = subprocess.Popen([MOSQUITTO, "-c", "secure.conf"], cwd=folder)
        until(lambda: is_listening(self.open_port), "the broker")

    def settings(self):
        tls = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
        return {"host": "127.0.0.1", "port": self.port, "username": "gateway", "password": PASSWORD, "tls": tls}

    def allow_everything(self):
        self._write_acl("")
        self._process.send_signal(signal.SIGHUP)

    def close(self):
        self._process.kill()
        self._process.wait()

    def _write_acl(self, rules):
        (self.folder / "acl").write_text(f"user gateway\n{rules}\ntopic readwrite #\n")
