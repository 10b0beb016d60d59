"""Stand-ins for rtl_tcp on loopback."""

import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

GREETING = b"RTL0" + struct.pack(">II", 5, 29)
BLOCK = 262_144


class Paced:
    """Samples as rtl_tcp sends them: each block once it is full, and none while the network stalls.

    `stall` is a start and an end in seconds. `lost` numbers the blocks that the dongle drops.
    """

    def __init__(self, samples, bytes_per_s=500_000, stall=(0, 0), lost=()):
        self._samples, self._bytes_per_s, self._stall, self._lost = samples, bytes_per_s, stall, lost
        self.started = None
        """The Unix time of the first sample."""

    def __iter__(self):
        self.started = time.time()
        for number in range(len(self._samples) // BLOCK):
            due_s = (number + 1) * BLOCK / self._bytes_per_s
            due_s = self._stall[1] if self._stall[0] <= due_s < self._stall[1] else due_s
            time.sleep(max(self.started + due_s - time.time(), 0))
            if number not in self._lost:
                yield self._samples[number * BLOCK : (number + 1) * BLOCK]


@contextmanager
def server(*sessions, greeting=GREETING, linger=False):
    """Serves each session to one client, then hangs up. Yields its address and what it was sent.

    A session is Paced, or bytes that are sent all at once, as by a program that replays a file.
    """
    commands = bytearray()

    def serve():
        for session in sessions:
            with suppress(OSError), listener.accept()[0] as client:
                client.sendall(greeting[:5])
                client.sendall(greeting[5:])
                commands.extend(client.recv(100))
                for data in [session] if isinstance(session, bytes) else session:
                    client.sendall(data)
                if linger:
                    client.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        threading.Thread(target=serve, daemon=True).start()
        yield f"rtl_tcp://127.0.0.1:{listener.getsockname()[1]}", commands
