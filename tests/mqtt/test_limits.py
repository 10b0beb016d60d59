"""The limits that the manual states for MQTT hold within a cap on memory."""

import signal
import subprocess
import sys

import pytest

from tests.mqtt.mosquitto import Mosquitto
from tests.running import Running
from tests.sources.samples import HEX, saved
from tests.support import WIZESNIFF
from wizesniff.sources.mqtt import MAX_MESSAGE

resource = pytest.importorskip("resource")

CAP = 300 << 20
DEFAULT_QUEUE = 50_000
LARGEST_IN_MQTT = 268_435_455


def cap_memory():
    """What a small board has to spare. Not on address space, of which each thread reserves much."""
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true", "max_queued_messages 0") as broker:
        yield broker


def publish(broker, tmp_path, payload):
    path = saved(tmp_path, payload)
    subprocess.run(broker.client("mosquitto_pub", "-t", "wizesniff", "-f", path), check=True)
    path.unlink()


def padded(size):
    return f"{HEX}\n".encode().ljust(size)


def test_the_largest_message_is_read_and_any_larger_one_is_counted(broker, tmp_path):
    with Running("live", f"mqtt://{broker.address}", preexec_fn=cap_memory) as analyser:
        analyser.hear("listening")
        for size in (MAX_MESSAGE + 1, LARGEST_IN_MQTT - 100, MAX_MESSAGE):
            publish(broker, tmp_path, padded(size))
        assert analyser.records()[0]["raw"] == HEX
        assert analyser.end(signal.SIGTERM) == 0
    assert "1 frame" in analyser.said and "2 in a message over 64 KB" in analyser.said


SLOW_READER = """
import sys
from itertools import islice
from wizesniff.core.events import Notice, RawFrame
from wizesniff.mqtt.broker import Broker
from wizesniff.mqtt.settings import TlsSettings
from wizesniff.sources.mqtt import subscribe

events = subscribe(Broker.at(sys.argv[1], TlsSettings()))
next(event for event in events if isinstance(event, Notice))
print(len(list(islice((event for event in events if isinstance(event, RawFrame)), int(input())))))
"""


def test_a_slow_reader_keeps_the_broker_waiting_and_loses_nothing(broker):
    count, record = CAP // MAX_MESSAGE, f'{{"raw": "{HEX}"}}'.ljust(MAX_MESSAGE)
    command, pipe = [sys.executable, "-c", SLOW_READER, f"mqtt://{broker.address}"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, preexec_fn=cap_memory) as reader:
        try:
            broker.wait_for_log("Sending SUBACK")
            lines = f"{record}\n" * count
            subprocess.run(
                broker.client("mosquitto_pub", "-t", "wizesniff", "-l"), input=lines, text=True, check=True
            )
            assert reader.communicate(f"{count}\n", timeout=120)[0] == f"{count}\n"
        finally:
            reader.kill()


def test_a_full_queue_of_records(broker):
    broker.stop()
    lines = f"{HEX}\n".encode() * (DEFAULT_QUEUE + 1)
    command = [WIZESNIFF, "live", "-", "--mqtt", f"mqtt://{broker.address}"]
    result = subprocess.run(command, input=lines, capture_output=True, preexec_fn=cap_memory, check=True)
    assert b"50,000 records wait" in result.stderr and b"50,001 records did not reach" in result.stderr
