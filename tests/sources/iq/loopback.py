"""An rtl_tcp server on loopback."""

import socket
import struct
import threading
from contextlib import contextmanager, suppress

GREETING = b"RTL0" + struct.pack(">II", 5, 29)


@contextmanager
def server(*sessions, greeting=GREETING, linger=False):
    """Serves each session's bytes to one client, then hangs up. Yields its address and what it was sent."""
    commands = bytearray()

    def serve():
        for data in sessions:
            with suppress(OSError), listener.accept()[0] as client:
                client.sendall(greeting[:5])
                client.sendall(greeting[5:])
                commands.extend(client.recv(100))
                client.sendall(data)
                if linger:
                    client.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        threading.Thread(target=serve, daemon=True).start()
        yield f"rtl_tcp://127.0.0.1:{listener.getsockname()[1]}", commands
