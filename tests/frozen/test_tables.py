"""A key ring and a dictionary as first released. Every later version must read them so."""

from pathlib import Path

import wizesniff
from wizesniff.layers import CommandWriteParameters, LLCExchange, PresExchange

HERE = Path(__file__).parent


def key(first):
    return bytes(range(first, first + 16))


def test_the_key_ring():
    ring = wizesniff.KeyRing.load(HERE / "keys-v1.csv")
    assert len(ring) == 9
    assert ring.kmac(9) == (key(0x10), key(0x00))
    assert ring.kmac(10) == ring.kmac(None) == (key(0x20),)
    assert ring.kenc("SET-12345678", 1) == (key(0x30),)
    assert ring.kenc("ABC-00345678", 14) == (key(0x40),)
    assert ring.kenc("ABC-99999999", 2) == (key(0x50),)
    assert ring.kenc("SET-12345678", 15) == (key(0x60),)
    assert (ring.klog(258), ring.psk()) == ((key(0x70),), (key(0x80),))


def test_the_dictionary():
    message = bytes.fromhex("20 a10e10 a2fb a3526f6f66 a400015180 a50102 a678 a778 a801 a9beef aa07")
    header = LLCExchange(c_field=0x43) / PresExchange(key_index=0)
    frame = wizesniff.decode(bytes(header / message), dictionary=HERE / "dictionary-v1.csv")
    assert CommandWriteParameters in frame.packet
    assert {each["name"]: each["value"] for each in frame.app["parameters"]} == {
        "BATTERY_VOLTAGE": 3600,
        "TEMPERATURE": -5,
        "SITE": "Roof",
        "VALVE_OPENED": "2013-01-02T00:00:00Z",
        "RADIO_VERSION": "1.2",
        "LAST_LEVEL": -87.5,
        "ALARM_CHANNEL": 120,
        "ALARM_MOD": "WM4800",
        "BLOB": "beef",
        "UNTYPED": "07",
    }
    assert "BATTERY_VOLTAGE=3600 mV, TEMPERATURE=-5 °C" in frame.summary()
