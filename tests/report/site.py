"""A street of meters, some with one thing wrong, heard for a week."""

import random

from dissectors.wize.crc import with_crc
from tests.analysis.air import DAY, HOUR, START, WIZE_EPOCH, forged, keys
from wizesniff.core.events import Radio, RawFrame
from wizesniff.layers import Data, LLCExchange, PresExchange
from wizesniff.security.sealing import seal

MBUS, RING = 0xCF, keys()
SILENT, BAD_KEY, REKEYED, WEAK, FADING, LOSSY, DRIFTING, WRONG_TIME, RESTARTED = range(101, 110)
ADAPTER, BEHIND_ADAPTER, ENCIPHERED = "KAM-70000001", "SIM-60000002", "KAM-70000003"


def name(serial):
    return f"SET-{serial:08}"


def volume(litres):
    """An M-Bus record."""
    return bytes([0x04, 0x13]) + litres.to_bytes(4, "little")


def in_mbus(records):
    """As the DATA of application CF, with a short header."""
    return bytes.fromhex("147a01000000") + records


def foreign(serial, rest, device_type=7):
    body = b"\x44\x2d\x2c" + bytes.fromhex(f"{serial:08}")[::-1] + bytes([1, device_type]) + rest
    return with_crc(bytes([len(body) + 2]) + body)


def through_adapter(records, access=0):
    return foreign(70000001, bytes.fromhex(f"72020000602d4d0107{access % 256:02x}000000") + records, 0x37)


def enciphered(access=0):
    return foreign(70000003, bytes.fromhex(f"7a{access % 256:02x}001005") + bytes(range(16)), 3)


def data(serial, counter, time, payload=bytes(4), app_id=MBUS, clock_error_s=0, key_index=1, **radio):
    stamp = int(time + clock_error_s - WIZE_EPOCH) % 65536
    pres = PresExchange(key_index=key_index, network_id=9, counter=counter, timestamp=stamp, app_id=app_id)
    sent = bytes(seal(LLCExchange(manufacturer="SET", serial=serial) / pres / Data(data=payload), RING))
    return RawFrame(
        sent, time + (32 + 8 * len(sent)) / 2400, Radio(130 if serial % 3 else 100, "WM2400", **radio)
    )


def meter(serial, days=7, every_s=4 * HOUR):
    rng = random.Random(serial)
    ppm = 180 if serial == DRIFTING else rng.uniform(-15, 15)
    frames, now = [], START + rng.uniform(0, every_s)
    level, litres, counter = -113 if serial == WEAK else rng.uniform(-95, -70), rng.randrange(10**6), 500
    while (day := (now - START) / DAY) < (3 if serial == SILENT else days):
        litres += rng.randrange(120)
        counter = 0 if serial == RESTARTED and day > 4 and counter > 500 else counter + 1
        rssi = (-80 - 5 * day if serial == FADING else level) + rng.uniform(-2, 2)
        error = day * DAY * ppm / 1e6 + 900 * (serial == WRONG_TIME)
        frame = data(serial, counter, now, in_mbus(volume(litres)), MBUS, error, rssi_dbm=round(2 * rssi) / 2)
        if serial == BAD_KEY or (serial == REKEYED and day > 2):
            frame.data = forged(frame.data)
        if rng.random() > (0.3 if serial == LOSSY else 0.01):
            frames.append(frame)
        now += every_s * rng.uniform(0.9, 1.1)
    return frames


def site():
    frames = [frame for serial in (*range(1, 13), *range(101, 110)) for frame in meter(serial)]
    for turn in range(7 * 4):
        time = START + 600 + turn * 6 * HOUR
        frames.append(
            RawFrame(through_adapter(volume(5000 + 40 * turn), turn), time, Radio(110, "WM4800", -91))
        )
        frames.append(RawFrame(enciphered(turn), time + 900, Radio(110, "WM4800", -99)))
    return sorted(frames, key=lambda frame: frame.time)
