"""The tests, and how several sightings of one become one verdict."""

from collections.abc import Iterable
from dataclasses import replace

from wizesniff.conformance.verdicts import Outcome, Verdict

TESTS = {
    "pan_registration": "PAN registration",
    "instance_list": "Instance list notice",
    "echo_reply": "ICMPv6 Echo Request response",
    "stray_echo_reply": "ICMPv6 Echo Reply reception",
    "unicast_get": "Unicast Get and Get_Res",
    "multicast_inf": "Multicast INF_REQ and INF",
    "multicast_inf_sna": "Multicast INF_REQ and unicast INF_SNA",
}
ECHO_REQUEST_SENT = "echo_request"
"""An optional row of Exhibit 1. Nothing can fail it, so it is no test."""

ONCE_IS_ENOUGH = ("pan_registration", "instance_list")
MAX_EVIDENCE_FRAMES = 24

_FAILURE_FIRST: tuple[Outcome, ...] = ("fail", "pass", "not_seen")
_PASS_FIRST: tuple[Outcome, ...] = ("pass", "fail", "not_seen")
_NEVER_TRIED = {
    "pan_registration": "no join of this device is in the capture",
    "instance_list": "no instance list notice, and no join that calls for one",
    "echo_reply": "no Echo Request of table 4-9-1 was sent to it",
    "stray_echo_reply": "no other device sent the Echo Reply of table 4-9-3",
    "unicast_get": "no Get of table 4-9-4 was sent to it",
    "multicast_inf": "no other device sent the INF_REQ of table 4-9-6",
    "multicast_inf_sna": "no other device sent the INF_REQ of table 4-9-8",
    ECHO_REQUEST_SENT: "it sent no Echo Request",
}


def conclude(device: str, test: str, findings: Iterable[Verdict], *, once_is_enough: bool = False) -> Verdict:
    findings = [finding for finding in findings if finding.frames]
    for outcome in _PASS_FIRST if once_is_enough else _FAILURE_FIRST:
        if alike := [finding for finding in findings if finding.verdict == outcome]:
            frames = list(dict.fromkeys(number for finding in alike for number in finding.frames))
            more = f" (and {len(alike) - 1} more)" if len(alike) > 1 and outcome == "fail" else ""
            return replace(
                alike[0], frames=tuple(sorted(frames[:MAX_EVIDENCE_FRAMES])), detail=alike[0].detail + more
            )
    return Verdict(device, test, "not_seen", (), _NEVER_TRIED[test])
