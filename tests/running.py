"""The command as a process that a test talks to while it runs."""

import json
import queue
import subprocess
import threading

from tests.support import WIZESNIFF

PATIENCE_S = 60


class Running:
    def __init__(self, *arguments, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(
            [WIZESNIFF, *map(str, arguments), "--format", "json"], **pipes, **options
        )
        self.said = ""
        self._records, self._notices = self._lines(self.process.stdout), self._lines(self.process.stderr)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def send(self, data):
        self.process.stdin.write(data.encode() if isinstance(data, str) else data)
        self.process.stdin.flush()

    def records(self, count=1):
        lines = [self._records.get(timeout=PATIENCE_S) for _ in range(count)]
        return [json.loads(line) for line in lines]

    def hear(self, words):
        """Waits for a line of standard error that has these words."""
        while True:
            line = self._notices.get(timeout=PATIENCE_S)
            assert line, f"{words!r} never came; it said: {self.said}"
            self.said += line
            if words in line:
                return line

    def end(self, signal=None):
        """Closes its input, or signals it. Returns the status."""
        self.process.send_signal(signal) if signal else self.process.stdin.close()
        status = self.process.wait(PATIENCE_S)
        self.said += "".join(iter(lambda: self._notices.get(timeout=PATIENCE_S), ""))
        return status

    @staticmethod
    def _lines(stream):
        lines = queue.Queue()

        def collect():
            for line in stream:
                lines.put(line.decode())
            lines.put("")

        threading.Thread(target=collect, daemon=True).start()
        return lines
