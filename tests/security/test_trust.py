from types import SimpleNamespace

import pytest

from wizesniff.security import trust


def frame(crc, kmac, kenc, key_index=1):
    checks = {"crc": crc, "kmac": kmac, "kenc": kenc}
    return SimpleNamespace(kind="exchange", checks=checks, pres={"key_index": key_index})


@pytest.mark.parametrize(
    ("checks", "expected"),
    [
        (("ok", "ok", "ok"), trust.AUTHENTICATED),
        (("absent", "no_key", "ok"), trust.AUTHENTICATED),
        (("ok", "ok", "ok", 0), trust.NETWORK),
        (("ok", "ok", "no_key"), trust.NETWORK),
        (("ok", "bad", "ok"), trust.DISPUTED),
        (("ok", "ok", "bad"), trust.DISPUTED),
        (("ok", "no_key", "no_key"), trust.UNVERIFIABLE),
        (("ok", "bad", "no_key"), trust.STRANGER),
        (("absent", "bad", "bad"), trust.DAMAGED),
        (("bad", "ok", "ok"), trust.DAMAGED),
    ],
)
def test_trust_by_the_checks(checks, expected):
    assert trust.trust_of(frame(*checks)) is expected


@pytest.mark.parametrize(
    ("checks", "best", "counts"),
    [
        (("ok", "no_key", "no_key"), trust.UNVERIFIABLE, True),
        (("ok", "no_key", "no_key"), trust.NETWORK, False),
        (("ok", "ok", "bad"), trust.NETWORK, True),
        (("ok", "ok", "bad"), trust.AUTHENTICATED, False),
        (("ok", "bad", "ok"), trust.AUTHENTICATED, True),
    ],
)
def test_a_frame_counts_only_while_nothing_better_is_heard(checks, best, counts):
    ours = frame(*checks)
    assert trust.beside(ours, trust.trust_of(ours), best).counts is counts


def test_a_key_or_an_image_needs_kchg_or_the_devices_verified_consent():
    under_kchg, in_clear = frame("bad", "bad", "ok", 15), frame("ok", "ok", "ok", 0)
    assert trust.teaches_key(under_kchg)
    assert not trust.network_id_is_sound(under_kchg)
    assert not trust.vouches_for_firmware(in_clear)
    assert not trust.vouches_for_firmware(in_clear, frame("ok", "ok", "bad"))
    assert trust.vouches_for_firmware(in_clear, frame("ok", "ok", "ok"))
