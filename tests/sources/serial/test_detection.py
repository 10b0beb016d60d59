"""Plain `live PORT`: the framing and the baud rate are found by listening."""

import random
import re
import time

import pytest

from tests.sources.serial.emulators import Uart, amber_message, radiocrafts_message, through_uart
from tests.sources.serial.samples import ANSWER, DATA, PING, READ, verified
from tests.support import ROOT
from wizesniff.sources.serial.bauds import COMMON_RATES, BaudHunter

MANUAL = ROOT / "docs" / "receivers.md"


def hex_line(frame, _dbm=None):
    return frame.hex().encode() + b"\r\n"


def frames_lost(baud, messages, hunter=None, rate=115200):
    hunter = hunter or BaudHunter(rate)
    for lost, message in enumerate(messages * 20):
        if rate == baud:
            return lost
        rate = hunter.next_rate(through_uart(message, baud, rate)) or rate
    return None


@pytest.mark.parametrize("baud", COMMON_RATES)
@pytest.mark.parametrize("wrap", [hex_line, amber_message])
def test_every_common_rate_is_found_as_the_manual_says(baud, wrap):
    row = re.search(rf"^\| [\d, ]*\b{baud}\b[\d, ]* \| (\d) \|$", MANUAL.read_text("utf-8"), re.MULTILINE)
    assert frames_lost(baud, [wrap(frame) for frame in (DATA, PING, READ, ANSWER)]) == int(row[1])


def test_boot_noise_and_banners_do_not_move_the_rate():
    hunter = BaudHunter(115200)
    boot = through_uart(b"ets Jan  8 2013,rst cause:2, boot mode:(3,6)\r\n", 74880, 115200)
    for burst in [b"\0", boot, boot, b"OK\r\n", boot + b"receiver is ready\r\n", b"\xff\xfe", boot]:
        assert hunter.next_rate(burst) is None


def test_a_rate_left_for_plain_noise_is_soon_tried_again():
    hunter, chance = BaudHunter(115200), random.Random(3)
    *_, rate = (hunter.next_rate(chance.randbytes(50)) for _ in range(3))
    assert rate
    assert frames_lost(115200, [hex_line(DATA)], hunter, rate) == 1


@pytest.mark.parametrize(
    ("baud", "wrap", "dbm", "words"),
    [
        (9600, amber_message, -88.5, "found Amber command-style frames at 9600 baud"),
        (9600, lambda *sent: amber_message(*sent, command_style=False), -88.5, "by Amber) at 9600 baud"),
        (19200, radiocrafts_message, -88.5, "by Radiocrafts) at 19200 baud"),
        (38400, lambda *sent: radiocrafts_message(*sent, 12), -88.5, "start and stop bytes at 38400 baud"),
        (9600, hex_line, None, "found lines of text at 9600 baud"),
    ],
)
def test_one_garbled_frame_is_all_that_it_costs(plug, listen, baud, wrap, dbm, words):
    device = plug(Uart, baud=baud)
    listener = listen(device).says()
    device.send(wrap(DATA, dbm))
    listener.until(lambda: device.host_baud == baud)
    device.send(wrap(READ, dbm) + wrap(ANSWER, dbm))
    assert list(map(verified, listener.frames(2))) == [(READ[:-2], dbm), (ANSWER[:-2], dbm)]
    assert words in listener.said
    listener.close()
    assert device.written == b""


@pytest.mark.parametrize("flags", [{"baud": 115200}, {}], ids=["given", "found"])
def test_a_rate_that_is_known_stays(plug, listen, flags):
    device = plug()
    listener = listen(device, **flags).says()
    device.send(b"" if flags else hex_line(PING))
    device.send(bytes(3000) + b"\n")
    time.sleep(0.3)
    device.send(hex_line(DATA))
    listener.frames(1 if flags else 2)
    assert "trying" not in listener.said
