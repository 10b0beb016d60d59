"""MAC-03, DLL-02, DLL-05 and APL-01: what a device makes of pongs, by the list that is read back from it."""

from typing import ClassVar

from dissectors.wize.commands import READPARAMETERS
from dissectors.wize.crc import CRC_SIZE, crc
from wizesniff.analysis.observation import Observation
from wizesniff.conformance.wize.evidence import crc_ok, has_problem, numbers, verifies
from wizesniff.conformance.wize.pong_lists import PongList, modem_of
from wizesniff.conformance.wize.rule import Rule
from wizesniff.conformance.wize.rules.link import only_crc_is_wrong
from wizesniff.core.text import counted
from wizesniff.security.trust import DAMAGED, header_verifies

_PONG_WINDOW_S = (10, 13)
_OLD_LIST = (
    "The device's list is the one from before the ping, though sound pongs came; it may have missed them"
)


class _Listed(Rule):
    """A test of the sound pongs of each list."""

    keys = times = True
    chance = "list"

    def judge(self, pong_list: PongList) -> None:
        raise NotImplementedError

    def on_pong_list(self, pong_list: PongList) -> None:
        if objection := pong_list.objection or pong_list.why_no_pong_counts():
            self.set_aside(objection.text, *objection.frames)
        if pong_list.objection is None and pong_list.is_old():
            self.doubt(_OLD_LIST, *pong_list.frames)
        elif pong_list.objection is None:
            self.judge(pong_list)

    def doubt_left_out(self, pong_list: PongList, pongs: list[Observation]) -> bool:
        if missing := pong_list.left_out(pongs):
            text = f"The device's list lacks {counted(len(missing), 'pong')} that came on time; it may not have heard"
            self.doubt(
                f"{text} {'it' if len(missing) == 1 else 'them'}",
                pong_list.ping.ping,
                *missing,
                *pong_list.responses,
            )
        return bool(missing)


class PongWindow(_Listed):
    test, title = "MAC-03", "Installation response window"
    needs = "pongs 10 to 13 s after a ping, all found in the device's list"
    proven = "The device listed, or counted, every pong that came 10 to 13 s after its ping"

    empty_lists = 0
    frames: tuple[int, ...] = ()
    ever_listed = False

    def judge(self, pong_list: PongList) -> None:
        ping, sound = pong_list.ping.ping, pong_list.sound_pongs()
        pongs = [pong for pong in sound if pong_list.starts_within(pong, *_PONG_WINDOW_S)]
        self.ever_listed |= bool(pong_list.count or pong_list.entries)
        listed = sum(map(pong_list.lists, pongs))
        if not pongs:
            if sound:
                self.set_aside("The times do not show any pong 10 to 13 s after its ping", ping, *sound)
        elif not self.doubt_left_out(pong_list, pongs):
            if listed == len(pongs) or (listed and pong_list.count is not None):
                self.credit("", ping, *pongs, *pong_list.responses)
            else:
                self.set_aside("Too little of the device's list was read", ping, *pong_list.responses)
        counted_none = pong_list.count == 0 and pong_list.certain and any(map(crc_ok, pongs))
        if counted_none and self.empty_lists < 2 and ping.number not in self.frames:
            self.empty_lists += 1
            self.frames += numbers(*pong_list.frames)

    def conclude(self) -> None:
        if self.empty_lists == 2 and not self.ever_listed:
            self.fail_if(True, "Pongs came on time for two pings, and the device counted none", *self.frames)


class PongReception(_Listed):
    test, title = "APL-01", "Reception of INSTPONG messages"
    needs = "two or more pongs to one ping, then a read of PING_NBFOUND and the PING_REPLY parameters"
    proven = "The device listed every pong that was heard and that it had room for, strongest first"

    def judge(self, pong_list: PongList) -> None:
        if pong_list.responses[0].app["command_id"] != READPARAMETERS:
            return
        ping, pongs = pong_list.ping.ping, pong_list.sound_pongs()
        if misquote := pong_list.misquotes():
            self.fail_if(pong_list.certain, misquote, *pong_list.frames)
        elif self.doubt_left_out(pong_list, pongs) or len(pongs) < 2:
            return
        elif pong_list.complete and sum(map(pong_list.lists, pongs)) > 1:
            self.credit("", ping, *pongs, *pong_list.responses)
        else:
            self.set_aside("Not all of the device's list was read", ping, *pong_list.responses)


class _Discards(Rule):
    """A pong that we hear damaged may reach the device whole, so only the same error twice shows intent."""

    keys = times = True
    chance = "pong"
    field: ClassVar[str]

    listed: tuple[tuple[int, int], tuple[int, ...]] | None = None
    """The error in the last faulty pong that the device's list holds, and the frames that show it."""
    noisy = False

    def error(self, pong: Observation) -> tuple[int, int] | None:
        """The field as heard and as it should be, if it alone is wrong."""
        raise NotImplementedError

    def is_faulty(self, pong_list: PongList, pong: Observation) -> bool:
        return self.error(pong) is not None

    def on_set_aside(self, seen: Observation, why: str) -> None:
        self.noisy |= seen.uplink and seen.trust is DAMAGED and header_verifies(seen.frame)

    def on_pong_list(self, pong_list: PongList) -> None:
        sound, aimed = pong_list.sound_pongs(), pong_list.pongs_in_window()
        whole = {modem_of(pong.app) for pong in sound}
        for pong in pong_list.ping.pongs:
            if not (verifies(pong, "kmac") and "gateway_id" in pong.app and self.is_faulty(pong_list, pong)):
                continue
            frames = numbers(pong_list.ping.ping, pong, *pong_list.responses)
            if objection := pong_list.objection:
                self.set_aside(objection.text, pong, *objection.frames)
            elif pong not in aimed:
                self._set_pong_aside(
                    "the times do not show that it came when and where the ping asked", frames
                )
            elif modem_of(pong.app) in whole:
                self._set_pong_aside("its modem sent a sound one too", frames)
            else:
                self._judge(pong_list, pong, sound, frames)

    def _judge(
        self, pong_list: PongList, pong: Observation, sound: list[Observation], frames: tuple[int, ...]
    ) -> None:
        if entry := pong_list.entry_for(pong):
            self._taken(pong_list, pong, pong_list.is_new(entry), frames)
        elif not pong_list.complete or (pong_list.is_full and pong_list.count != len(sound)):
            self._set_pong_aside("the device's list is full, or not all of it was read", frames)
        elif sound and not any(map(pong_list.lists, sound)):
            self._set_pong_aside("the device took none of the sound ones either", frames)
        elif pong_list.lists(pong) and sound:
            self.doubt(
                f"The device's list has the modem of a pong with a wrong {self.field}, at another level",
                *frames,
            )
        else:
            self.credit("", *frames)

    def _set_pong_aside(self, why: str, frames: tuple[int, ...]) -> None:
        self.set_aside(f"A pong with a wrong {self.field} was set aside: {why}", *frames)

    def _taken(self, pong_list: PongList, pong: Observation, is_new: bool, frames: tuple[int, ...]) -> None:
        text, error = f"The device listed a pong with a wrong {self.field}", self.error(pong)
        earlier, self.listed = (
            self.listed,
            (error, frames) if error and pong_list.certain and is_new else None,
        )
        if not is_new:
            old = f"After a pong with a wrong {self.field}, its gateway has an entry that may be from an earlier ping"
            self.doubt(f"{old}: some devices keep their old list. Repeat with a new gateway id", *frames)
        elif error is None:
            self.doubt(
                "The device listed a pong whose L-field was wrong, or rewritten by a receiver", *frames
            )
        elif crc_ok(pong):
            self.fail_if(pong_list.certain, text, *frames)
        elif earlier and earlier[1][0] != frames[0] and _same_error(earlier[0], error) and not self.noisy:
            self.fail_if(pong_list.certain, f"{text}, for two pings", *earlier[1], *frames)
        else:
            self.doubt(f"{text}, but it may have heard it whole; repeat the test to rule that out", *frames)


def _same_error(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] - one[1] == other[0] - other[1] or one[0] ^ one[1] == other[0] ^ other[1]


class LengthError(_Discards):
    test, title, field = "DLL-02", "Length field error", "L-field"
    needs = "a pong with a wrong L-field, then a read of PING_NBFOUND and the PING_REPLY parameters"
    proven = "The device left each pong with a wrong L-field out of its list"

    def is_faulty(self, pong_list: PongList, pong: Observation) -> bool:
        return super().is_faulty(pong_list, pong) or pong_list.was_cut(pong)

    def error(self, pong: Observation) -> tuple[int, int] | None:
        raw = pong.frame.raw
        return (raw[0], len(raw) - 1) if has_problem(pong, "length_mismatch") else None


class CrcError(_Discards):
    test, title, field = "DLL-05", "CRC field error", "CRC"
    needs = "a pong with a wrong CRC, then a read of PING_NBFOUND and the PING_REPLY parameters"
    proven = "The device left each pong with a wrong CRC out of its list"

    def error(self, pong: Observation) -> tuple[int, int] | None:
        raw = pong.frame.raw
        return (int.from_bytes(raw[-CRC_SIZE:]), crc(raw[:-CRC_SIZE])) if only_crc_is_wrong(pong) else None
