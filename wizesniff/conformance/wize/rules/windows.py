"""MAC-02 and MAC-03: when a device listens."""

from wizesniff.analysis.exchanges import USUAL_DELAY_S
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.evidence import TIMING_TOLERANCE_S, crc_ok, starts_after
from wizesniff.conformance.wize.pong_lists import Listing
from wizesniff.conformance.wize.rule import Rule, numbers

_PONG_WINDOW_S = (10, 13)


class CommandWindow(Rule):
    test, title, times = "MAC-02", "Exchange response window", True
    needs = "a command that starts 5.0 s after a DATA frame, and its response"

    unanswered: tuple[int, ...] = ()

    def on_trial(self, trial: Trial) -> None:
        after = starts_after(trial.data, trial.command)
        if self.credits or after is None or abs(after - USUAL_DELAY_S) > TIMING_TOLERANCE_S:
            return
        if trial.certain:
            self.proven = f"The device answered a command that started {after:.3f} s after its DATA frame"
            self.credit("", trial.data, *trial.frames)
        elif len(self.unanswered) < 4 and self.case.ignored(trial):
            self.unanswered += numbers(trial.data, trial.command)

    def conclude(self) -> None:
        if len(self.unanswered) == 4 and "RESPONSE" not in self.case.latest:
            text = "The device answered no command, though the gateway sent one again twice, 5.0 s after DATA"
            self.fail_if(True, text, *self.unanswered)


class PongWindow(Rule):
    test, title, keys, times = "MAC-03", "Installation response window", True, True
    needs = "pongs 10 to 13 s after a ping, all found in the device's list"
    proven = "The device listed every pong that came 10 to 13 s after its ping"

    empty_lists = 0
    frames: tuple[int, ...] = ()
    ever_listed = False

    def on_listing(self, listing: Listing) -> None:
        low, high = _PONG_WINDOW_S
        pongs = [
            pong
            for pong in listing.sound_pongs()
            if low - TIMING_TOLERANCE_S <= (starts_after(listing.ping.ping, pong) or 0) <= high
        ]
        self.ever_listed |= bool(listing.count or listing.entries)
        if pongs and all(map(listing.lists, pongs)):
            self.credit("", listing.ping.ping, *pongs, *listing.responses)
        counted_none = listing.count == 0 and listing.certain and any(map(crc_ok, pongs))
        if counted_none and self.empty_lists < 2 and listing.ping.ping.number not in self.frames:
            self.empty_lists += 1
            self.frames += numbers(*listing.frames)

    def conclude(self) -> None:
        if self.empty_lists == 2 and not self.ever_listed:
            self.fail_if(True, "Pongs came on time for two pings, and the device counted none", *self.frames)
