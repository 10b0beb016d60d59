"""`explain` on frames that were built without the product's code."""

from random import Random

import pytest
from Crypto.Cipher import AES

from tests.analysis.explain_frames import (
    COMMAND,
    DEVICE,
    KCHG,
    KENC,
    KENC2,
    KLOG_INPUT,
    KMAC,
    PING,
    RESPONSE,
    ROWS,
    START,
    V0_KENC,
    V0_KMAC,
    V1_KENC,
    V1_KMAC,
    WIZE_EPOCH,
    block,
    cmac,
    frame,
    key,
    ring_text,
    timed,
)
from wizesniff.analysis.explain import Explainer, whole_ring
from wizesniff.analysis.explain.inquiry import LEARNED_LATER
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder
from wizesniff.security.keyring import KeyRing
from wizesniff.security.slips import SLIPS
from wizesniff.sources.pasted import parse_pasted

WRONG = key("not in the ring")
WITH_VERSION_0 = [*ROWS, ("kmac", "*", key("kmac", 32))]


@pytest.fixture
def report_on(tmp_path):
    def report(frames, rows=ROWS, crc="auto"):
        (tmp_path / "keys.csv").write_text(ring_text(rows))
        decoder = Decoder(KeyRing.load(tmp_path / "keys.csv"), crc=crc)
        explainer = Explainer(decoder.keys)
        for data in frames:
            explainer.add(decoder.decode(parse_pasted(data) if isinstance(data, str) else RawFrame(data)))
        result = explainer.finish()
        said = repr(result) + "".join(finding.detail for finding in result.findings)
        assert not any(row[2][:4].hex() in said.lower() for row in rows[:20])
        return result

    return report


@pytest.fixture
def explain(report_on):
    return lambda *arguments, **options: report_on(*arguments, **options).findings


def causes(findings):
    return [(finding.check, finding.cause) for finding in findings]


def data(count=4, first=1, **options):
    return [frame(counter, **options) for counter in range(first, first + count)]


def words(key):
    return [key[start : start + 4] for start in range(0, 16, 4)]


KEY_SLIPS = [
    ("key_reversed", lambda whole: whole[:16][::-1]),
    ("key_second_half", lambda whole: whole[16:]),
    ("key_reversed", lambda whole: whole[::-1][:16]),
    ("key_256_bits", lambda whole: whole),
    ("key_words_swapped", lambda whole: b"".join(word[::-1] for word in words(whole))),
    ("key_words_reversed", lambda whole: b"".join(words(whole)[::-1])),
    ("key_as_text", lambda whole: whole[:8].hex().encode()),
    ("key_as_text", lambda whole: whole[:8].hex().upper().encode()),
]


def padded(data):
    return data + bytes(-len(data) % 16)


def of_any_hash(right):
    return {
        "hash_over_plaintext": right.replace("sent", "clear"),
        "zero_padded": lambda parts, key, size: cmac(key, padded(parts(right)), size),
        "cbc_mac": lambda parts, key, size: AES.new(key, AES.MODE_CBC, bytes(16)).encrypt(
            padded(parts(right))
        )[-16:][:size],
        "hash_last_bytes": lambda parts, key, size: cmac(key, parts(right), 16)[-size:],
        "hash_reversed": lambda parts, key, size: cmac(key, parts(right), size)[::-1],
        "hash_blank": lambda parts, key, size: bytes(size),
    }


def of_an_exchange(right):
    return of_any_hash(right) | {
        "counter_swapped": right.replace("counter", "-counter"),
        "serial_reversed": right.replace("serial", "-serial"),
        "manufacturer_swapped": right.replace("m serial", "-m serial"),
        "address_reversed": right.replace("serial model", "-model -serial"),
    }


def of_version_0(right):
    lengths = {"length_without_crc": "short_" + right, "length_left_out": right.removeprefix("length ")}
    return of_an_exchange(right) | lengths


def of_a_stamp(right):
    return {
        "timestamp_swapped": right.replace("stamp", "-stamp"),
        "timestamp_left_out": right.removesuffix(" stamp"),
    }


RECIPES = {
    ("kenc", 1): of_an_exchange(V1_KENC)
    | {
        "message_only": "sent",
        "first_block_unpadded": V1_KENC.replace("z6 ", ""),
        "first_block_mixed_up": V1_KENC.replace("counter z6", "z8"),
        "first_block_from_cipher": V1_KENC.replace("z6", "c z5"),
        "header_included": V1_KENC.replace("sent", "control net counter app sent"),
        "hash_of_other_version": "length c m serial model ci control net counter app sent",
    },
    ("kmac", 1): of_an_exchange(V1_KMAC)
    | of_a_stamp(V1_KMAC)
    | {
        "first_block_missing": V1_KMAC.partition("z8 ")[2],
        "first_block_unpadded": V1_KMAC.replace("z8 ", ""),
        "first_block_mixed_up": V1_KMAC.replace("z8", "counter z6"),
        "first_block_from_cipher": V1_KMAC.replace("z8", "counter c z5"),
        "hash_of_other_version": "length c " + V1_KMAC.replace("z8", "ci"),
    },
    ("kenc", 0): of_version_0(V0_KENC) | {"message_only": "sent", "hash_of_other_version": V1_KENC},
    ("kmac", 0): of_version_0(V0_KMAC)
    | of_a_stamp(V0_KMAC)
    | {"hash_of_other_version": "m serial model z8 control counter sent hash stamp"},
    ("klog", 1): of_any_hash(KLOG_INPUT)
    | {
        "block_reversed": "id version -block sent",
        "download_id_reversed": "-id version block sent",
        "length_included": "length " + KLOG_INPUT,
        "download_id_left_out": "version block sent",
        "message_only": "sent",
    },
}


def test_every_slip_is_built_here_for_every_hash_that_it_can_touch():
    built = {
        (check + "0" * (not version), cause) for (check, version), each in RECIPES.items() for cause in each
    }
    assert built == {(form, slip.cause) for slip in SLIPS if not slip.key for form in slip.forms.split()}
    assert [cause for cause, _ in KEY_SLIPS] == [slip.cause for slip in SLIPS if slip.key]


@pytest.mark.parametrize(
    ("check", "version", "cause"), [(*at, cause) for at in RECIPES for cause in RECIPES[at]]
)
def test_a_hash_made_wrongly(explain, check, version, cause):
    recipe = RECIPES[check, version][cause]
    if check == "klog":
        frames = [block(number, over=recipe) for number in range(1, 5)]
    else:
        frames = data(version=version, **{f"{check}_over": recipe})
    [finding] = explain(frames, WITH_VERSION_0)
    assert (finding.check, finding.cause, finding.frames) == (check, cause, (1, 2, 3, 4))


@pytest.mark.parametrize(("check", "version"), RECIPES)
@pytest.mark.parametrize(("cause", "changed"), KEY_SLIPS)
def test_a_key_taken_wrongly(explain, check, version, cause, changed):
    used = {check: changed(key("kenc1" if check == "kenc" else check, 32))}
    frames = [block(1, **used)] if check == "klog" else data(version=version, **used)
    assert causes(explain(frames, WITH_VERSION_0)) == [(check, cause)]


@pytest.mark.parametrize(
    ("frames", "check", "cause", "said"),
    [
        (
            data(kenc=KENC2),
            "kenc",
            "key_other_index",
            f"{DEVICE} signs with the key on line 4 (kenc2), but its frames name key 1.",
        ),
        (data(kenc=KENC, index=15, c=RESPONSE), "kenc", "key_other_index", "line 3 (kenc1)"),
        (data(kenc=KENC, index=7), "kenc", "key_other_index", f"read kenc7,{DEVICE}"),
        (data(kenc=KMAC), "kenc", "key_other_index", "line 2 (kmac of network 9)"),
        (data(c=PING, ping_key=KENC), "kenc", "key_other_index", "key 0"),
        (data(kenc=key("neighbour")), "kenc", "key_other_device", "line 6 (kenc1 of ABC-90000009)"),
        (data(device="SET-12345687"), "kenc", "key_other_device", "read kenc1,SET-12345687"),
        (data(device="STE-12345678"), "kenc", "key_other_device", f"line 3 (kenc1 of {DEVICE})"),
        (data(kmac=key("network 5")), "kmac", "key_other_network", "line 7 (kmac of network 5)"),
        (data(network=16), "kmac", "key_other_network", "read kmac,16"),
        (data(version=0), "kmac", "key_other_network", "read kmac,*"),
        (data(kmac=KENC), "kmac", "key_other_kind", "line 3 (kenc1)"),
        ([block(1, klog=key("download 7"))], "klog", "key_other_download", "line 9 (klog of download 7)"),
        ([block(1, download=0x258)], "klog", "key_other_download", "read klog,600"),
        ([block(1, klog=KCHG)], "klog", "key_other_kind", "line 5"),
    ],
)
def test_another_row_is_named(explain, frames, check, cause, said):
    [finding] = explain(frames)
    assert (finding.check, finding.cause) == (check, cause)
    assert said in finding.detail


def test_two_slips_at_once_are_two_findings(explain):
    swapped = V1_KENC.replace("counter", "-counter")
    assert causes(explain(data(kenc=KENC[::-1], kenc_over=swapped))) == [
        ("kenc", "key_reversed"),
        ("kenc", "counter_swapped"),
    ]
    both = swapped.replace("serial", "-serial")
    assert causes(explain(data(kenc_over=both))) == [("kenc", "counter_swapped"), ("kenc", "serial_reversed")]
    assert causes(explain(data(kenc=KENC2, kmac=WRONG))) == [("kenc", "key_other_index"), ("kmac", "unknown")]


def test_slips_that_follow_each_other_keep_their_frames(explain):
    findings = explain(data(kenc=KENC[::-1]) + data(first=5, kenc=KENC2) + data(first=9))
    assert {(finding.cause, finding.frames) for finding in findings} == {
        ("key_reversed", (1, 2, 3, 4)),
        ("key_other_index", (5, 6, 7, 8)),
    }


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [("serial", "-serial", "serial_reversed"), ("sent", "clear", "hash_over_plaintext")],
)
def test_one_cause_in_both_hashes_is_one_finding(explain, right, wrong, cause):
    [finding] = explain(
        data(1, kenc_over=V1_KENC.replace(right, wrong), kmac_over=V1_KMAC.replace(right, wrong))
    )
    assert finding.cause == cause
    assert "HashKenc and HashKmac" in finding.detail


@pytest.mark.parametrize(
    ("kmac", "cause"),
    [(KMAC[::-1], "key_reversed"), (key("network 5"), "key_other_network"), (WRONG, "unknown")],
)
@pytest.mark.parametrize("more", [0, 3])
def test_a_ping_has_two_hashes_under_one_kmac(explain, kmac, cause, more):
    assert causes(explain([frame(1, c=PING, kmac=kmac), *data(more, kmac=kmac)])) == [("kmac", cause)]


def test_one_frame_proves_32_bits_but_not_16(explain):
    assert causes(explain(data(1, kenc=KENC[::-1]))) == [("kenc", "key_reversed")]
    [finding] = explain(data(1, kmac=KMAC[::-1]))
    assert finding.cause == "unknown"
    assert "1 frame with a 16-bit hash cannot prove that: give 1 more" in finding.detail
    assert causes(explain(data(2, kmac=KMAC[::-1]))) == [("kmac", "key_reversed")]


def test_copies_and_retransmissions_count_once(explain):
    repeats = [frame(1, kmac=KMAC[::-1], clock=clock) for clock in (1, 1, 2, 3, 4)]
    assert causes(explain(repeats)) == [("kmac", "unknown")]


def test_accidents_on_16_bits_prove_nothing(explain):
    """Among many frames under a wrong key, two that the reversed key happens to fit."""
    frames = data(300, kmac=WRONG)
    frames[0], frames[150] = frame(1, kmac=KMAC[::-1]), frame(151, kmac=KMAC[::-1])
    assert causes(explain(frames)) == [("kmac", "unknown")]


def fleet(count):
    random = Random(1)
    return [("kenc1", f"FLT-{random.randrange(10**8):08d}", random.randbytes(16)) for _ in range(count)]


def test_the_keys_of_a_large_ring_count_against_a_proof(explain):
    rows = ROWS + fleet(5000)
    [finding] = explain(data(1, kenc=rows[3000][2]), rows)
    assert finding.cause == "unknown"
    assert "32-bit hash cannot prove" in finding.detail
    assert "line 3002" in explain(data(2, kenc=rows[3000][2]), rows)[0].detail
    assert causes(explain(data(1, kenc=KENC[::-1]), rows)) == [("kenc", "key_reversed")]
    assert causes(explain(data(1, device="SET-12345679"), rows)) == [("kenc", "key_other_device")]


def test_work_on_the_whole_ring_is_bounded_and_goes_to_bad_hashes_first(explain, monkeypatch):
    monkeypatch.setattr(whole_ring, "MOST_TRIALS", 1500)
    rows = ROWS + fleet(1000)
    strangers = [frame(1, device=f"XYZ-7000000{digit}", kenc=WRONG) for digit in range(5)]
    keys = {DEVICE: rows[900][2], rows[100][1]: WRONG, rows[200][1]: rows[900][2], rows[300][1]: rows[800][2]}
    frames = strangers + [each for device, kenc in keys.items() for each in data(device=device, kenc=kenc)]
    findings = {finding.device: finding for finding in explain(frames, rows)}
    assert [findings[device].cause for device in keys] == ["key_other_device", "unknown"] * 2
    assert "--device" in findings[rows[300][1]].detail
    assert "--device" not in findings[rows[100][1]].detail


def test_wrong_keys_never_get_a_cause(explain):
    rows = [*ROWS, *(("kmac", id, key(f"network {id}")) for id in range(10, 256)), *fleet(150)]
    frames = [each for _, device, _ in rows[-150:] for each in data(2, device=device, kenc=WRONG, kmac=WRONG)]
    findings = explain(frames, rows)
    assert [finding.cause for finding in findings] == ["unknown"] * 150
    assert "Tried: " in findings[0].detail


@pytest.mark.parametrize("changed", [["kenc"], ["kmac"], ["kenc", "kmac"]])
def test_a_key_that_changed(explain, changed):
    before, after = data(), data(first=5, **dict.fromkeys(changed, WRONG))
    [finding] = explain([*before, *after, before[1]])
    assert (finding.check, finding.cause, finding.frames) == (changed[0], "key_changed", (5, 6, 7, 8))
    assert "up to frame 4" in finding.detail


def test_a_kmac_that_changed_with_the_network(explain):
    answer, ping = frame(1, c=RESPONSE, kmac=WRONG), frame(1, c=PING, network=3, kmac=WRONG)
    frames = [*data(), answer, ping, frame(5, network=3, kmac=WRONG)]
    assert causes(explain(frames, WITH_VERSION_0)) == [("kmac", "key_changed")]


@pytest.mark.parametrize(
    "frames",
    [
        data(kenc=WRONG) + data(first=5),
        data() + data(1, c=RESPONSE, index=15, kenc=WRONG),
        data() + data(3, c=RESPONSE, kenc=WRONG),
        [frame(counter, kenc=KENC if counter % 2 else WRONG) for counter in range(1, 10)],
    ],
    ids=["only the new key", "one response under Kchg", "every response", "every other frame"],
)
def test_what_fails_in_part_is_unknown(explain, frames):
    assert causes(explain(frames)) == [("kenc", "unknown")]


def damaged(data, place):
    return data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]


NOISE = {
    "damaged": [damaged(frame(counter), 3 + counter) for counter in range(1, 20)],
    "cut": [frame(30)[:size] for size in (5, 14, 25)],
    "forged": data(6, 100, kenc=WRONG, kmac=WRONG),
    "forged under another index": data(2, 100, index=2, kenc=WRONG, kmac=WRONG),
    "one bad hash": data(1, 100, kenc=WRONG),
    "bad commands": data(c=COMMAND, kmac=WRONG) + data(first=5, c=COMMAND, kenc=WRONG),
    "commands under other keys": data(c=COMMAND, kenc=KCHG) + data(first=5, c=COMMAND, network=10),
    "neighbours": data(device="XYZ-55555555", kenc=WRONG),
    "strangers": data(device="XYZ-55555555", kenc=WRONG, kmac=WRONG)
    + data(c=PING, device="XYZ-66666666", kmac=WRONG),
    "a download without a key": [block(1, download=99, klog=WRONG)],
}


@pytest.mark.parametrize("noise", NOISE)
def test_noise_gives_no_finding_and_hides_none(report_on, explain, noise):
    report = report_on([*data(), *NOISE[noise], *data(first=5)])
    assert report.findings == []
    assert report.set_aside.total() == len(NOISE[noise])
    slipped = [*data(2, kenc=KENC[::-1]), *NOISE[noise], *data(2, 5, kenc=KENC[::-1])]
    assert causes(explain(slipped)) == [("kenc", "key_reversed")]


def test_a_key_that_is_learned_only_later_is_no_finding(report_on):
    write_key = frame(1, c=COMMAND, index=15, kenc=KCHG, message=b"\x28\x02" + WRONG * 2 + b"\0")
    report = report_on([*data(kmac=WRONG), write_key])
    assert (report.findings, list(report.notes())) == ([], [f"4 frames set aside: {LEARNED_LATER}"])


def test_a_forged_last_frame_is_no_change_of_key(explain):
    assert explain(data() + data(1, 5, kenc=WRONG, kmac=WRONG) * 5) == []


def test_a_gateway_gets_a_finding_only_where_its_device_is_not_heard(report_on):
    commands = data(c=COMMAND, kenc=KENC2)
    assert report_on(commands).findings[0].detail.startswith(f"The gateway of {DEVICE} signs with")
    assert report_on(data(1, 9, c=COMMAND) + commands).findings == []
    assert (
        report_on(data() + commands).remarks[0].startswith(f"frames 5-8: The gateway of {DEVICE} signs with")
    )


def test_frames_without_a_crc(explain):
    assert causes(explain([each[:-2] for each in data(kenc=KENC2)])) == [("kenc", "key_other_index")]
    both = [each[:-2] for each in data(kenc=KENC[::-1], kmac=KMAC[::-1])]
    assert causes(explain(both, crc="absent")) == [("kenc", "key_reversed")]
    noisy = [damaged(frame(counter)[:-2], counter) for counter in range(4, 30)]
    assert explain([*noisy, *(each[:-2] for each in data(first=40))], crc="absent") == []


def test_a_stamp_from_1970(explain):
    unix = [frame(counter, clock=START + 60 * counter) for counter in range(1, 5)]
    assert causes(explain(timed(unix))) == [("timestamp", "unix_timestamp")]
    assert explain(unix) == explain(timed(data())) == explain(timed(data(1) + unix[1:2] + data(2, 3))) == []
    forged = [frame(counter, clock=START + 60 * counter, kenc=WRONG, kmac=WRONG) for counter in (1, 2, 3)]
    assert explain(timed(forged + data(1, 4))) == []


@pytest.mark.parametrize(("clock", "expected"), [(START - WIZE_EPOCH, 1), (START - WIZE_EPOCH + 9984, 0)])
def test_its_own_clock_tells_a_stamp_from_1970_from_a_fast_clock(explain, clock, expected):
    reading = b"\x10\x00\x01\x00\x78\x20" + clock.to_bytes(4)
    frames = [
        frame(1, c=RESPONSE, message=reading, clock=START),
        frame(2, clock=START + 120),
        frame(3, clock=START + 180),
    ]
    assert len(explain(timed(frames))) == expected
