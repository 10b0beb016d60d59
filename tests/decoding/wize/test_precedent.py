"""The shortcut for frames that start like an earlier one changes no record."""

import pytest

from dissectors.wize.crc import with_crc
from tests.decoding.wize.frames import changed, sealed
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.decoding.wize.precedent import Precedent
from wizesniff.layers import CommandReadParameters, CommandWriteKey, Data, ResponseError

MESSAGES = [
    Data(data=bytes(range(20))),
    CommandReadParameters(parameters=[8]),
    CommandWriteKey(key_id="Kmob", key=bytes(range(32))),
    ResponseError(command_id=0x10),
]


@pytest.mark.parametrize("pres", [{}, {"reserved": 1}, {"key_index": 15}, {"key_index": 0}])
@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_frame_reads_the_same_after_one_like_it(keys, message, pres):
    first, good = sealed(message, **pres), sealed(message, counter=9, app_id=0xCF, timestamp=7, **pres)
    resent = [changed(good, at, good[at] ^ 1) for at in range(len(good) - 2)]
    for data in (good, good[:-2], good[:-1] + b"?", good + b"?", with_crc(good[:-3]), *resent):
        warm = Decoder(keys)
        warm.decode(RawFrame(first))
        frame, expected = warm.decode(RawFrame(data)), Decoder(keys).decode(RawFrame(data))
        assert frame.to_dict() == expected.to_dict() | {"number": 2}


def test_the_shortcut_is_taken(keys, monkeypatch):
    results, read = [], Precedent.read
    monkeypatch.setattr(Precedent, "read", lambda *given: results.append(read(*given)) or results[-1])
    list(Decoder(keys).frames(RawFrame(sealed(MESSAGES[0], counter=counter)) for counter in range(3)))
    assert results == [True, True]
