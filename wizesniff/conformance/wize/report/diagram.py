"""Lays out one conversation as a sequence diagram."""

from collections.abc import Iterable
from typing import NamedTuple

from wizesniff.analysis.exchanges import Exchange, Ping
from wizesniff.analysis.observation import Delay, Observation, delay
from wizesniff.sinks.grades import assess

MAX_ARROWS = 12


class Arrow(NamedTuple):
    heard: Observation
    wait: str
    """Since the frame that it answers."""
    flaw: str


class Diagram(NamedTuple):
    arrows: list[Arrow]
    ending: str = ""

    @property
    def numbers(self) -> list[int]:
        return [arrow.heard.number for arrow in self.arrows]


def delay_words(wait: Delay | None) -> str:
    if wait is None:
        return ""
    exact = wait.low == wait.high and wait.one_clock
    return f"{wait.seconds:.3f} s" if exact else f"≈{wait.seconds:.2f} s"


def _arrow(heard: Observation, after: Observation | None = None) -> Arrow:
    result = assess(heard.frame)
    flaws = [result.words] * (result.grade in ("bad", "foreign"))
    if heard.step in ("repeat", "resent", "replay", "reset", "copy"):
        flaws.append(str(heard.step))
    return Arrow(heard, delay_words(delay(after, heard)), ", ".join(flaws))


def _ping_arrows(ping: Ping, after: Observation | None = None) -> list[Arrow]:
    return [_arrow(ping.ping, after), *(_arrow(pong, ping.ping) for pong in ping.pongs[:MAX_ARROWS])]


def of_ping(ping: Ping) -> Diagram:
    more = len(ping.pongs) - MAX_ARROWS
    return Diagram(
        _ping_arrows(ping), f"and {more} more" if more > 0 else "" if ping.pongs else "no INSTPONG heard"
    )


def of_exchange(exchange: Exchange) -> Diagram:
    data, command, response = exchange.data, exchange.command, exchange.response
    arrows = [_arrow(heard, after) for heard, after in ((data, None), (command, data)) if heard]
    if exchange.ping:
        arrows += _ping_arrows(exchange.ping, command)
    if response is None:
        return Diagram(arrows, "no RESPONSE heard")
    return Diagram([*arrows, _arrow(response, command)])


def of_frames(frames: Iterable[Observation]) -> Diagram:
    """For frames that are part of no conversation."""
    return Diagram([_arrow(heard) for heard in frames])
