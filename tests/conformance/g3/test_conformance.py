"""The seven tests, on captures that are built without the simulator."""

import pytest

import wizesniff
from dissectors.g3.mac import G3Mac, radio_fcs
from tests.decoding.g3 import wire
from tests.decoding.g3.wire import (
    ALL,
    PSK,
    compressed,
    echonet,
    join_frames,
    mac,
    mesh,
    ping,
    pong,
    ring,
    udp,
)
from tests.support import VECTORS
from wizesniff.conformance.g3 import TESTS, judge, traffic
from wizesniff.core.events import Gap

GET, GET_RES = udp(echonet(0x62, 0x80)), udp(echonet(0x72, 0x80, "30"))
INF_REQ, INF = udp(echonet(0x63, 0x8A)), udp(echonet(0x73, 0x8A, "000016"))
UNKNOWN_REQ, INF_SNA = udp(echonet(0x63, 0xFF)), udp(echonet(0x53, 0xFF))
NOTICE = (1, ALL, udp(echonet(0x73, 0xD5, "01028801")))
LATER = (0, 5, udp(b"something else", 9))
STRAY = (0, 2, pong(id=9))
STILL_THERE = (0, 1, udp(echonet(0x62, 0x8A, tid=5))), (1, 0, udp(echonet(0x72, 0x8A, "000016", tid=5)))
LOST = None


def frames_of(steps, **options):
    """A step is a whole frame, or an originator, a destination and what it sends."""
    numbers, built = {}, []
    for step in steps:
        if isinstance(step, bytes):
            header = G3Mac(step)
            numbers[1 if header.source == wire.EUI64.hex() else int(header.source or "0", 16)] = (
                header.sequence
            )
            built.append(step)
            continue
        source, destination, upper = step
        numbers[source] = number = numbers.get(source, 40 * source) + 1
        if upper is not LOST:
            headers = mesh(source, 0x8001, number) if destination == ALL else b""
            built.append(mac(source, destination, number) + headers + compressed(source, destination, upper))
    return wire.decode(*built, **{"keys": ring(PSK), "period": 2.0} | options)


def verdict(test, *steps, device="0x0001", **options):
    return next(
        v for v in judge(frames_of(steps, **options)).verdicts if (v.device, v.test) == (device, test)
    )


def outcome(*arguments, **options):
    return verdict(*arguments, **options).verdict


def test_the_shared_capture():
    verdicts = judge(wizesniff.read(VECTORS / "g3-interop.pcap")).verdicts
    assert {v.test: (v.verdict, v.frames) for v in verdicts if v.device == "0x0001"} == {
        "pan_registration": ("not_seen", ()),
        "instance_list": ("pass", (1,)),
        "echo_reply": ("pass", (2, 3)),
        "stray_echo_reply": ("not_seen", ()),
        "unicast_get": ("pass", (4, 5)),
        "multicast_inf": ("pass", (6, 7)),
        "multicast_inf_sna": ("pass", (8, 9)),
    }
    assert [v.verdict for v in verdicts if v.device != "0x0001"] == ["not_seen"] * len(TESTS)


EXCHANGES = {
    "echo_reply": ((0, 1, ping()), (1, 0, pong())),
    "unicast_get": ((0, 1, GET), (1, 0, GET_RES)),
    "multicast_inf": ((0, ALL, INF_REQ), (1, ALL, INF)),
    "multicast_inf_sna": ((0, ALL, UNKNOWN_REQ), (1, 0, INF_SNA)),
}


@pytest.mark.parametrize("test", EXCHANGES)
def test_answered_unanswered_and_answered_twice(test):
    request, answer = EXCHANGES[test]
    assert outcome(test, request, answer) == "pass"
    assert outcome(test, request, answer, request, answer) == "pass"
    assert outcome(test, request, request, answer, answer) == "pass"
    assert outcome(test, NOTICE, request) == "not_seen"
    assert outcome(test, NOTICE, request, *STILL_THERE) == "fail"
    assert outcome(test, NOTICE, request, *STILL_THERE, period=0) == "fail"
    assert outcome(test, NOTICE, request, request, period=0.1) == "not_seen"
    assert outcome(test, request, answer, request, *STILL_THERE) == "fail"
    assert "twice" in verdict(test, request, answer, answer).detail


@pytest.mark.parametrize("test", EXCHANGES)
def test_silence_proves_nothing_where_the_sniffer_may_have_missed_the_answer(test):
    request, answer = EXCHANGES[test]
    lost_answer, lost_request = (1, 0, LOST), (0, 1, LOST)
    for steps, expected, words in [
        ((NOTICE, request, lost_answer, *STILL_THERE), "not_seen", "of 0x0001 skip 1 before frame 4"),
        ((request, answer, request, lost_answer, *STILL_THERE), "pass", "1 of 1 chance; 1 more set aside"),
        ((request, answer, request, LATER), "not_seen", "no later frame of 0x0001 shows"),
        ((NOTICE, request, request, answer), "pass", "right in 1 of 1 chance"),
        ((request, answer, lost_request, answer, LATER, request, answer), "pass", "right in 2 of 2 chances"),
        ((NOTICE, answer, request, *STILL_THERE), "not_seen", "one came before it"),
    ]:
        found = verdict(test, *steps)
        assert (found.verdict, words in found.detail, bool(found.frames)) == (expected, True, True), found


def test_one_ignored_request_among_answered_ones_is_no_proof_and_no_pass():
    pings = [step for n in (2, 3) for step in ((0, 1, ping(seq=n)), (1, 0, pong(seq=n)))]
    found = verdict("echo_reply", NOTICE, (0, 1, ping()), *pings)
    assert (found.verdict, found.detail.endswith("in doubt in 1 of 3 chances")) == ("not_seen", True)


def test_an_answer_to_a_missed_request_is_not_taken_for_a_wrong_one():
    steps = NOTICE, (0, 1, ping()), (1, 0, LOST), (0, 1, LOST), (1, 0, pong(seq=2))
    assert outcome("echo_reply", *steps) == "not_seen"
    assert outcome("unicast_get", (0, 1, GET), (1, 5, GET_RES), (1, 0, GET_RES)) == "pass"
    assert outcome("multicast_inf", (0, ALL, INF_REQ), (1, 0, INF_SNA)) == "not_seen"


def test_a_tool_that_numbers_both_sides_in_one_series():
    frames = list(wizesniff.read(VECTORS / "g3-interop.pcap"))
    assert "fail" not in {
        v.verdict for at in range(9) for v in judge(frames[:at] + frames[at + 1 :]).verdicts
    }
    steps = [NOTICE, *EXCHANGES["echo_reply"], (0, 1, GET), LATER]
    silent = [mac(a, b, n) + compressed(a, b, upper) for n, (a, b, upper) in enumerate(steps)]
    assert outcome("unicast_get", *silent) == "fail"


def test_a_bad_checksum_convicts_only_with_a_good_fcs():
    request, answer = mac(0, 1) + compressed(0, 1, ping()), mac(1, 0) + compressed(1, 0, pong())[:-1] + b"!"
    found = verdict("echo_reply", request, answer)
    assert (found.verdict, found.frames, "no FCS" in found.detail) == ("not_seen", (1, 2), True)
    with_fcs = [frame + radio_fcs(frame) for frame in (request, answer)]
    assert outcome("echo_reply", *with_fcs, link_type=195) == "fail"


def test_a_frame_out_of_its_senders_series_neither_convicts_nor_acquits():
    def forged(upper):
        return mac(1, 0, 200) + compressed(1, 0, upper)

    notice, reply = (
        mac(1, to, n) + compressed(1, to, upper) for n, (_, to, upper) in enumerate((NOTICE, STILL_THERE[1]))
    )
    wrong = forged(udp(echonet(0x72, 0x80, "32")))
    assert outcome("unicast_get", notice, (0, 1, GET), forged(GET_RES), STILL_THERE[0], reply) == "fail"
    assert (
        outcome("unicast_get", notice, (0, 1, GET), wrong, mac(1, 0, 1) + compressed(1, 0, GET_RES)) == "pass"
    )


def test_a_neighbours_pan_fails_nobody():
    theirs = mac(1, 0, pan=0x1234) + compressed(1, 0, NOTICE[2], 0x1234)
    found = verdict("instance_list", NOTICE, *EXCHANGES["unicast_get"], theirs)
    assert (found.verdict, "PAN 0x1234 takes no part" in found.detail) == ("pass", True)


@pytest.mark.parametrize("test", EXCHANGES)
def test_the_coordinator_is_judged_when_it_is_asked(test):
    swapped = [(1 - source, {0: 1, 1: 0, ALL: ALL}[to], upper) for source, to, upper in EXCHANGES[test]]
    assert (outcome(test, *swapped, device="0x0000"), outcome(test, *swapped)) == ("pass", "not_seen")


@pytest.mark.parametrize(
    ("test", "answer", "named"),
    [
        ("echo_reply", (1, 0, pong(id=8)), "identifier"),
        ("echo_reply", (1, 0, pong(seq=2)), "sequence"),
        ("echo_reply", (1, 0, pong(data=b"pong")), "data"),
        ("echo_reply", (1, 2, pong()), "MAC destination"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "32"))), "EDT"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "3030"))), "PDC"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x81, "30"))), "EPC"),
        ("unicast_get", (1, 0, udp(echonet(0x52, 0x80))), "ESV"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "30", tid=1))), "TID"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "30", seoj="028801"))), "SEOJ"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "30", deoj="05ff01"))), "DEOJ"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "30"), port=50000)), "UDP destination"),
        ("unicast_get", (1, 0, udp(b"\x11" + echonet(0x72, 0x80, "30")[1:])), "not ECHONET"),
        ("unicast_get", (1, 0, udp(b"\x10\x82" + echonet(0x72, 0x80, "30")[2:])), "not ECHONET"),
        ("unicast_get", (1, 0, udp(bytes.fromhex("108112340ef0010ef00172028001308000"))), "OPC"),
        ("unicast_get", (1, 0, udp(echonet(0x72, 0x80, "30")[:-1])), "cut short"),
        ("unicast_get", (1, ALL, GET_RES), "IPv6 destination"),
        ("multicast_inf", (1, 0, INF), "MAC destination"),
        ("multicast_inf", mac(1, 0) + compressed(1, ALL, INF), "MAC destination"),
        ("multicast_inf", (1, ALL, udp(echonet(0x73, 0x8A, "0016"))), "PDC"),
        ("multicast_inf", (1, 0, udp(echonet(0x53, 0x8A))), "ESV"),
        ("multicast_inf_sna", (1, ALL, INF_SNA), "MAC destination"),
        ("multicast_inf_sna", (1, 0, udp(echonet(0x53, 0xFF, "00"))), "PDC"),
    ],
)
def test_each_field_of_the_tables(test, answer, named):
    found = verdict(test, EXCHANGES[test][0], answer)
    assert (found.verdict, found.frames) == ("fail", (1, 2))
    assert named in found.detail


def test_a_request_off_the_table_is_no_trial():
    found = verdict("unicast_get", (0, 1, udp(echonet(0x62, 0x80, tid=5))), LATER)
    assert (found.verdict, "TID is 0x0005" in found.detail) == ("not_seen", True)


def test_other_traffic_is_not_taken_for_the_answer():
    other = (0, 1, udp(echonet(0x62, 0x8A))), (1, 0, udp(echonet(0x72, 0x8A, "000016")))
    unasked = (1, ALL, udp(echonet(0x73, 0x8A, "000016", tid=3)))
    assert outcome("multicast_inf", (0, ALL, INF_REQ), *other, unasked, NOTICE, (1, ALL, INF)) == "pass"


def test_relayed_copies_are_neither_requests_nor_answers():
    request, answer = (
        mesh(0, 0x8001, 1) + compressed(0, ALL, INF_REQ),
        mesh(1, 0x8001, 1) + compressed(1, ALL, INF),
    )
    steps = [
        mac(by, ALL, n) + rest
        for n, (by, rest) in enumerate([(0, request), (1, answer), (5, request), (5, answer)])
    ]
    assert verdict("multicast_inf", *steps, LATER).frames == (1, 2)
    assert outcome("multicast_inf", *steps, LATER) == "pass"
    request, answer = mesh(0, 1) + compressed(0, 1, GET), mesh(1, 0) + compressed(1, 0, GET_RES)
    steps = [mac(0, 5) + request, mac(5, 1) + request, mac(1, 5) + answer, mac(5, 0, 2) + answer]
    assert outcome("unicast_get", *steps, LATER) == "pass"
    assert "0x0005" not in {v.device for v in judge(frames_of(steps)).verdicts}


def test_every_present_device_must_answer_a_multicast():
    steps = [(2, 0, ping()), (0, ALL, INF_REQ), (1, ALL, INF), (3, ALL, NOTICE[2])]
    steps += [(0, 2, GET), (2, 0, GET_RES)]
    assert [outcome("multicast_inf", *steps, device=f"0x000{n}") for n in (1, 2, 3)] == [
        "pass",
        "fail",
        "not_seen",
    ]


@pytest.mark.parametrize(
    "unreadable",
    [
        b"".join(wire.secure(1, 0, compressed(1, 0, GET_RES))),
        wire.segment(mac(1, 0), compressed(1, 0, GET_RES)) + b"\x12\x34",
        wire.segment(mac(1, 0), b"\x7a\x33", last=False),
    ],
)
def test_what_could_not_be_read_may_be_the_answer(unreadable):
    found = verdict("unicast_get", (0, 1, GET), unreadable, LATER)
    assert (found.verdict, "frame 2" in found.detail) == ("not_seen", True)


def test_a_gap_may_hold_the_answer():
    request, later = frames_of([(0, 1, GET), LATER])
    verdicts = judge([request, Gap(request.timestamp, later.timestamp, "overrun"), later]).verdicts
    assert {v.verdict for v in verdicts} == {"not_seen"}


@pytest.mark.parametrize(
    ("then", "expected"),
    [
        (EXCHANGES["unicast_get"], "pass"),
        ([LATER], "not_seen"),
        ([(0, 1, GET), LATER], "not_seen"),
        ([(0, 1, GET), *[LATER] * 10, mac(1, 0, 42) + b"\x40\x03"], "fail"),
        ([(1, 0, LOST), *EXCHANGES["unicast_get"]], "not_seen"),
        ([(1, 0, pong(id=9)), *EXCHANGES["unicast_get"]], "fail"),
        ([(1, 0, wire.complaint(pong(id=9))), *EXCHANGES["unicast_get"]], "fail"),
    ],
)
def test_stray_echo_reply(then, expected):
    assert outcome("stray_echo_reply", NOTICE, STRAY, *then) == expected


def test_a_reply_that_was_asked_for_is_no_stray():
    assert outcome("stray_echo_reply", NOTICE, (2, 0, ping(id=9)), STRAY, NOTICE) == "not_seen"


def test_the_requester_must_leave_the_answer_unanswered():
    assert outcome("stray_echo_reply", *EXCHANGES["echo_reply"], (0, 1, pong()), device="0x0000") == "fail"
    assert (
        outcome("multicast_inf_sna", *EXCHANGES["multicast_inf_sna"], (0, 1, INF_SNA), device="0x0000")
        == "fail"
    )


def test_instance_list():
    unicast = (1, 0, NOTICE[2])
    assert outcome("instance_list", unicast) == "fail"
    assert outcome("instance_list", (1, ALL, udp(echonet(0x73, 0xD5, "01028801", deoj="05ff01")))) == "fail"
    assert outcome("instance_list", NOTICE, unicast) == "not_seen"
    assert outcome("instance_list", NOTICE, (1, ALL, udp(echonet(0x73, 0xD5, "02028801")))) == "fail"
    assert outcome("instance_list", NOTICE, (1, 0, udp(echonet(0x72, 0xD5, "01028801")))) == "pass"
    assert outcome("instance_list", *join_frames(), (1, ALL, LOST), *STILL_THERE) == "not_seen"
    assert "sent one earlier" in verdict("instance_list", NOTICE, *join_frames(), *STILL_THERE).detail
    assert outcome("instance_list", *join_frames()) == "not_seen"
    assert outcome("instance_list", *join_frames(), *EXCHANGES["unicast_get"]) == "fail"


def test_registration():
    test, join = "pan_registration", join_frames()
    declined = [*join[:3], mac(0, wire.EUI64, 161) + wire.lbp(0xB0, b"\x10\x01\x00\x04")]
    assert [outcome(test, *join, device=device) for device in ("0x0000", "0x0001")] == ["pass", "pass"]
    assert "--route-b-password" in verdict(test, *join, NOTICE, keys=None).detail
    assert outcome(test, *join, NOTICE, keys=ring(bytes(16))) == "not_seen"
    assert outcome(test, join[5], NOTICE) == "not_seen"
    assert outcome(test, *join[:4], join[5], NOTICE) == "not_seen"
    assert outcome(test, *join[:5]) == "not_seen"
    assert outcome(test, *join[:5], *[LATER] * 10, device="0x0000") == "fail"
    assert outcome(test, *join[:5], (0, 1, LOST), *[LATER] * 10, device="0x0000") == "not_seen"
    assert outcome(test, join[0], *[LATER] * 11, device="0x0000") == "not_seen"
    assert outcome(test, *join[:4], LATER, device="0x0000") == "not_seen"
    assert outcome(test, *join_frames(result=0xE0)) == "fail"
    spoilt = [*join[:4], join[4][:-1] + b"!", join[5]]
    assert outcome(test, *spoilt) == "not_seen"
    assert outcome(test, *(frame + radio_fcs(frame) for frame in spoilt), link_type=195) == "fail"
    assert outcome(test, *declined, device=wire.EUI64.hex(), keys=None) == "fail"
    assert outcome(test, *declined, device="0x0000", keys=ring(bytes(16))) == "not_seen"
    assert verdict(test, *declined, *join_frames(first=110)).detail.endswith("wrong in 1 of 2 chances")


def test_a_join_through_an_agent():
    steps = []
    for place, message in enumerate(wire.join()):
        hops = [mac(wire.EUI64, 5, place), mac(5, 0, place) + mesh(5, 0)]
        if place % 2:
            hops = [mac(0, 5, place) + mesh(0, 5), mac(5, wire.EUI64, place)]
        steps += [headers + message for headers in hops]
    assert outcome("pan_registration", *steps) == "pass"


def test_devices_that_change_places_are_judged_apart():
    second = join_frames(eui64=bytes(range(8)), first=40)
    answer = mac(1, 0, 43) + compressed(1, 0, GET_RES)
    result = judge(frames_of([*join_frames(), NOTICE, *second, (0, 1, GET), answer]))
    assert [devices["0x0001"]["instance_list"].verdict for _, devices in result.runs] == ["pass", "fail"]
    assert [v.device for v in result.verdicts if v.verdict == "fail"] == ["0x0001"]


def test_frames_of_merged_files_need_not_be_numbered_in_order():
    frames = frames_of([NOTICE, STRAY, *EXCHANGES["unicast_get"]])
    for frame in frames:
        frame.number = 9 - frame.number
    passed = {v.test for v in judge(frames).verdicts if v.verdict == "pass"}
    assert passed == {"instance_list", "stray_echo_reply", "unicast_get"}


def test_too_long_a_capture_is_refused(monkeypatch):
    monkeypatch.setattr(traffic, "MAX_FRAMES", 2)
    with pytest.raises(wizesniff.WizesniffError, match="cut it down"):
        judge(frames_of([NOTICE] * 3))
