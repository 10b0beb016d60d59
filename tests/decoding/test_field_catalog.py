"""The catalog has every field that a record can hold, with its type, and reads what the record shows."""

import pytest

import wizesniff
from tests.support import CAPTURES, FRAMES_KEYS, VECTORS
from tests.wireshark.harness import VECTOR_FRAMES, mutations
from tests.wireshark.parity import flattened
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.field_catalog import find

PYTHON_TYPES = {"unsigned": int, "signed": int, "real": int | float, "boolean": bool, "any": object}
OF_MANY_TYPES = ("parameters.value", "properties.value", "readings.value")


def frames(show_keys):
    heard = [*map(RawFrame, VECTOR_FRAMES), *mutations(1, 300)]
    yield from Decoder(wizesniff.KeyRing.load(FRAMES_KEYS), show_keys=show_keys).frames(heard)
    yield from wizesniff.read(CAPTURES / "demo.pcapng", CAPTURES / "keys.csv", show_keys=show_keys)
    for capture in (CAPTURES / "g3.pcapng", VECTORS / "g3-headers.pcap", VECTORS / "g3-interop.pcap"):
        yield from wizesniff.read(capture, CAPTURES / "g3.keys.csv", show_keys=show_keys)


@pytest.mark.parametrize("show_keys", [False, True])
def test_every_field_of_every_record(show_keys):
    seen = set()
    for frame in frames(show_keys):
        for name, values in flattened(frame.to_dict()).items():
            field = find(name)
            assert flattened(list(field.reader()(frame)))[""] == values, name
            assert field.repeats or len(values) == 1, name
            if not name.endswith(OF_MANY_TYPES):
                assert all(isinstance(each, PYTHON_TYPES.get(field.type, str)) for each in values), name
            if field.type == "bytes":
                assert set("".join(values)) <= set("0123456789abcdefx"), name
            seen.add(name)
    assert len(seen) > 170
