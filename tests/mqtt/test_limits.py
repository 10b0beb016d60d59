"""The limits that the manual states for MQTT hold within a cap on memory."""

import signal
import subprocess

import pytest

from tests.mqtt.mosquitto import Mosquitto
from tests.running import Running
from tests.sources.samples import HEX, saved
from tests.support import WIZESNIFF
from wizesniff.sources.mqtt import MAX_MESSAGE, MOST_WAITING

resource = pytest.importorskip("resource")

DEFAULT_QUEUE = 50_000
LARGEST_IN_MQTT = 268_435_455


def cap_memory():
    """What a small board has to spare. Not on address space, of which each thread reserves much."""
    resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20))


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true", "max_queued_messages 0") as broker:
        yield broker


def publish(broker, tmp_path, payload, times=1):
    path = saved(tmp_path, payload)
    subprocess.run(
        broker.client("mosquitto_pub", "-t", "wizesniff", "-f", path, "--repeat", times), check=True
    )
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
    assert "1 frame" in analyser.said and "2 other lines skipped" in analyser.said


def test_a_blocked_output_keeps_the_broker_waiting_and_loses_nothing(broker, tmp_path):
    command = [
        WIZESNIFF,
        "live",
        f"mqtt://{broker.address}",
        "--format",
        "json",
        "--count",
        str(4 * MOST_WAITING),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=cap_memory) as analyser:
        try:
            broker.wait_for_log("Sending SUBACK")
            publish(broker, tmp_path, padded(MAX_MESSAGE), 4 * MOST_WAITING)
            assert analyser.communicate(timeout=200)[0].count(b"\n") == 4 * MOST_WAITING
        finally:
            analyser.kill()


def test_a_full_queue_of_records(broker):
    broker.stop()
    lines = f"{HEX}\n".encode() * (DEFAULT_QUEUE + 1)
    command = [WIZESNIFF, "live", "-", "--mqtt", f"mqtt://{broker.address}"]
    result = subprocess.run(command, input=lines, capture_output=True, preexec_fn=cap_memory, check=True)
    assert b"50,000 records wait" in result.stderr and b"50,001 records did not reach" in result.stderr
