"""The run: a join, every test item in both directions, then a meter reading under MAC security."""

from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass
from random import Random

from dissectors.g3.echonet import Echonet, EchonetProperty
from dissectors.g3.mac import BROADCAST, COMMAND, COORDINATOR
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import RawFrame
from wizesniff.decoding.g3.names import ECHO_REPLY, ECHO_REQUEST
from wizesniff.simulate.g3.faults import FAULTS
from wizesniff.simulate.g3.join import EUI64, TERMINAL, join
from wizesniff.simulate.g3.line import Line

_METER, _CONTROLLER = "028801", "05ff01"
_NOBODY = "0x0002"
_TID = 0x1234
_EXPERIMENTAL_MAKER = "ffffff"
_PAUSE_S = 2
_HALF_HOURS = 48


def key_ring_csv(seed: int) -> str:
    return f"# The simulated G3 devices of seed {seed}\nkind,id,key\npsk,*,{_psk(seed).hex()}\n"


@dataclass(frozen=True)
class _Faults:
    """Those that have set in by now."""

    names: Collection[str]
    line: Line
    start: float

    def __contains__(self, name: object) -> bool:
        return self.line.time >= self.start and name in self.names


def run(
    seed: int, faults: Collection[str] = (), *, rounds: int = 1, sound_for_s: float = 0
) -> Iterator[RawFrame]:
    """The coordinator is a smart meter, and the terminal its controller, which starts anew for each round.

    Faults are the terminal's, and set in after `sound_for_s`.
    """
    if unknown := sorted(set(faults) - FAULTS.keys()):
        raise WizesniffError(f"no G3 fault is called {unknown[0]}; choose from {', '.join(FAULTS)}")
    random = Random(seed)
    line, group_key = Line(random), random.randbytes(16)
    active = _Faults(faults, line, line.time + sound_for_s)
    _announce(line, COORDINATOR, _METER, ())
    for _ in range(rounds):
        line.wait(_PAUSE_S)
        if not join(line, random, _psk(seed), group_key, active):
            line.wait(30)
            line.send(EUI64, BROADCAST, b"\x07", COMMAND)
            return iter(line.frames)
        line.relays = {COORDINATOR: TERMINAL, TERMINAL: COORDINATOR}
        _announce(line, TERMINAL, _CONTROLLER, active)
        for asker, device, its_faults in ((COORDINATOR, TERMINAL, active), (TERMINAL, COORDINATOR, ())):
            _ping(line, asker, device, its_faults, random)
            _read_profile(line, asker, device, its_faults)
        line.wait(30)
    line.group_key = group_key
    _read_meter(line, random)
    return iter(line.frames)


def _psk(seed: int) -> bytes:
    return Random(f"psk {seed}").randbytes(16)


def _message(service: str, properties: dict[int, str], tid: int = _TID, **objects: str) -> Echonet:
    items = [EchonetProperty(epc=epc, edt=edt) for epc, edt in properties.items()]
    return Echonet(tid=tid, esv=service, properties=items, **objects)


def _announce(line: Line, device: str, instance: str, faults: Container[str]) -> None:
    count = "02" if "wrong_instance_count" in faults else "01"
    if "no_instance_list" not in faults:
        line.echonet(device, BROADCAST, _message("INF", {0xD5: count + instance}, tid=1))


def _ping(line: Line, asker: str, device: str, faults: Container[str], random: Random) -> None:
    body, stray = (random.randbytes(2) + b"\x00\x01wizesniff" for _ in range(2))
    line.wait(_PAUSE_S)
    line.echo(asker, device, ECHO_REQUEST, body)
    if "no_echo_reply" not in faults:
        line.echo(device, asker, ECHO_REPLY, body[:-1] if "wrong_echo_data" in faults else body)
    line.wait(_PAUSE_S)
    line.echo(asker, _NOBODY, ECHO_REPLY, stray)
    if "answers_stray_reply" in faults:
        line.echo(device, asker, ECHO_REPLY, stray)


def _read_profile(line: Line, asker: str, device: str, faults: Container[str]) -> None:
    line.wait(_PAUSE_S)
    line.echonet(asker, device, _message("Get", {0x80: ""}))
    answer = _message("Get_Res", {0x80: "30"}, _TID + ("wrong_tid" in faults))
    line.echonet(device, asker, answer, damage=0x0100 * ("bad_udp_checksum" in faults))
    line.wait(_PAUSE_S)
    line.echonet(asker, BROADCAST, _message("INF_REQ", {0x8A: ""}))
    for _ in range(1 + ("double_inf" in faults)):
        audience = asker if "unicast_inf" in faults else BROADCAST
        line.echonet(device, audience, _message("INF", {0x8A: _EXPERIMENTAL_MAKER}))
    line.wait(_PAUSE_S)
    line.echonet(asker, BROADCAST, _message("INF_REQ", {0xFF: ""}))
    if "no_inf_sna" not in faults:
        line.echonet(
            device, BROADCAST if "multicast_inf_sna" in faults else asker, _message("INF_SNA", {0xFF: ""})
        )


def _read_meter(line: Line, random: Random) -> None:
    """No part of the procedure. It shows deciphering, and its second answer is long enough for fragments."""
    watts, count = random.randrange(200, 3000), random.randrange(10_000, 90_000)
    now = {0xE7: f"{watts:08x}", 0xE8: f"{watts // 10:04x}7ffe", 0xE0: f"{count:08x}", 0xE1: "01"}
    history = "0001" + "".join(f"{count - 3 * (2 * _HALF_HOURS - slot):08x}" for slot in range(_HALF_HOURS))
    for tid, values in enumerate((now, {0xE2: history}), 2):
        asked = dict.fromkeys(values, "")
        line.echonet(TERMINAL, COORDINATOR, _message("Get", asked, tid, seoj=_CONTROLLER, deoj=_METER))
        line.echonet(COORDINATOR, TERMINAL, _message("Get_Res", values, tid, seoj=_METER, deoj=_CONTROLLER))
