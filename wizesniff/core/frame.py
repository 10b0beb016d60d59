"""A decoded frame of any protocol: the object behind the record."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from wizesniff.core.events import Problem, Radio, RawFrame

if TYPE_CHECKING:
    from scapy.packet import Packet

MASK = "xx"
"""Stands for one byte of a key in hex text."""


@dataclass(slots=True)
class Node:
    """One row of the field tree. Whoever makes it masks keys in `text` and `hex`."""

    name: str
    text: str = ""
    offset: int | None = None
    hex: str = ""
    children: list[Node] = field(default_factory=list)


class Frame(ABC):
    """One frame: its bytes, what could be verified, and its fields."""

    __slots__ = (
        "_packet",
        "checks",
        "device",
        "kind",
        "message",
        "number",
        "plaintext",
        "problems",
        "radio",
        "raw",
        "show_keys",
        "timestamp",
    )

    number: int
    timestamp: float | None
    """The end of the frame, in Unix seconds."""
    kind: str
    message: str | None
    device: str | None
    raw: bytes
    radio: Radio
    checks: dict[str, str]
    plaintext: bytes | None
    problems: list[Problem]
    show_keys: bool
    _packet: Packet | None

    @property
    def time(self) -> datetime | None:
        """The end of the frame, in UTC."""
        return None if self.timestamp is None else datetime.fromtimestamp(self.timestamp, UTC)

    @property
    def meter(self) -> dict[str, str] | None:
        """The `id` and `medium` of an M-Bus meter that is not Wize. Behind an adapter, it is not `device`."""
        return None

    @property
    def packet(self) -> Packet:
        """The Scapy layers. `bytes(frame.packet) == frame.raw`."""
        if self._packet is None:
            self._packet = self._layers()
            if self.timestamp is not None:
                self._packet.time = self.timestamp
        return self._packet

    @abstractmethod
    def _layers(self) -> Packet: ...

    @abstractmethod
    def to_dict(self, show_keys: bool | None = None) -> dict[str, Any]:
        """The record. Keys are masked unless asked for, here or when the frame was decoded."""

    @abstractmethod
    def summary(self) -> str:
        """What happened, in a few words: the text that follows the message's name."""

    @abstractmethod
    def tree(self) -> list[Node]:
        """One node per layer, with a child per field."""

    @abstractmethod
    def as_heard(self) -> RawFrame:
        """What a capture stores: no repair, no deciphered bytes."""

    def __repr__(self) -> str:
        checks = " ".join(f"{name}={result}" for name, result in self.checks.items())
        words = (self.device, self.message or self.kind, self.summary(), f"[{checks}]")
        return f"<Frame {' '.join(word for word in words if word)}>"
