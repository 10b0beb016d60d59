import reedsolo
from hypothesis import given, settings
from hypothesis import strategies as st

import wizesniff
from dissectors.wize import reed_solomon
from tests.support import vector


@settings(max_examples=30)
@given(st.binary(min_size=223, max_size=223))
def test_the_table_gives_reedsolos_parity(data):
    encoded = reedsolo.RSCodec(32, fcr=1, prim=0x11D).encode(data[::-1])
    assert reed_solomon.parity(data) == bytes(encoded[223:])[::-1]


@settings(max_examples=20)
@given(st.dictionaries(st.integers(0, 254), st.integers(1, 255), min_size=1, max_size=16))
def test_up_to_16_bytes_are_repaired(errors):
    sent = vector("download, 0 bad bytes")[1:]
    assert reed_solomon.repair(bytes(byte ^ errors.get(i, 0) for i, byte in enumerate(sent))) == sent


def test_undamaged_frames_never_reach_reedsolo(monkeypatch, keys):
    for method in ("decode", "check"):
        monkeypatch.delattr(reedsolo.RSCodec, method)
    frame = wizesniff.decode(vector("download, 0 bad bytes"), keys)
    assert frame.checks == {"crc": "ok", "rs": "ok", "klog": "ok"}
