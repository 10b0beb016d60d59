"""A mosquitto of the test's own on loopback, and certificates for it."""

import getpass
import socket
import subprocess
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support import program

HOST = "127.0.0.1"


class Mosquitto:
    def __init__(self, folder, *settings):
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]
        self.address = f"{HOST}:{self.port}"
        self.process = None
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}", f"log_dest file {self._log}"]
        lines += ["log_type all", *(settings or ["allow_anonymous true"])]
        self._config.write_text("\n".join([*lines, ""]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def start(self):
        self._log.write_text("")
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._config])
        self.wait_for_log(" running")

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def wait_for_log(self, words, count=1):
        for _ in range(3000):
            if self._log.read_text().count(words) >= count:
                return
            assert self.process.poll() is None, self._log.read_text()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(0.02)
        raise TimeoutError(f"mosquitto never logged {words!r}")

    def client(self, name, *arguments):
        return [program(name), "-h", HOST, "-p", str(self.port), "-q", "1", *map(str, arguments)]


def certificate(path, address=HOST):
    """Writes a self-signed certificate for an address, with its key, as one PEM file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(address))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(signed.public_bytes(pem) + private)
    return path


def home_made_authority(folder, host="localhost"):
    """Makes ca.crt, server.crt and server.key with the plain openssl commands that mosquitto's manual gives."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"req -new -x509 -days 2 -extensions v3_ca {key} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN={host} -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        subprocess.run([program("openssl"), *command.split()], cwd=folder, capture_output=True, check=True)
    return folder / "ca.crt", f"certfile {folder / 'server.crt'}", f"keyfile {folder / 'server.key'}"
