"""A capture in format version 1. Every later version must read it so. Never write the sample again."""

from pathlib import Path

from tests.support import FRAMES_KEYS, records, vector
from wizesniff.core.events import Gap
from wizesniff.sources.files import read_file
from wizesniff.sources.settings import SourceSettings

SAMPLE = Path(__file__).with_name("capture-v1.pcapng")


def test_the_frames_of_version_1():
    data, ping, download, g3 = records("read", SAMPLE, "--keys", FRAMES_KEYS)
    assert (data["time"], data["raw"]) == ("2026-03-02T12:00:00.000Z", vector("data, 16 bytes").hex())
    assert data["checks"] == {"crc": "ok", "kmac": "ok", "kenc": "ok"}
    assert data["radio"] == {
        "channel": 100,
        "modulation": "WM2400",
        "rssi_dbm": -88.5,
        "freq_offset_hz": -300,
        "level_dbfs": -20.25,
        "snr_db": 17.5,
        "offset_s": 1.5,
        "receiver": "toit é",
    }
    assert (ping["time"], ping["message"], ping["checks"]["crc"]) == (None, "INSTPING", "absent")
    assert set(ping["radio"].values()) == {None}
    assert ping["problems"][0] == {"code": "weak_bits", "text": "two bits were close calls"}
    assert (download["radio"]["modulation"], download["checks"]["rs"]) == ("WM6400", "corrected")
    assert (g3["kind"], g3["time"]) == ("g3", "2026-03-02T12:00:30.000Z")


def test_the_gap_of_version_1():
    gaps = [event for event in read_file(str(SAMPLE), SourceSettings()) if isinstance(event, Gap)]
    assert gaps == [Gap(1772452801.0, 1772452809.5, "the radio was unplugged")]
