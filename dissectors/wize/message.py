"""The base of application messages."""

from functools import cache
from typing import ClassVar

from dissectors.fields import SecretField
from dissectors.layer import Layer

FLOWS = {0x46: "INSTPING", 0x06: "INSTPONG", 0x44: "DATA", 0x54: "DATA", 0x43: "COMMAND", 0x08: "RESPONSE"}
"""By C-field, which alone chooses the application layer. 0x54 is DATA with priority."""


class Message(Layer):
    section = "app"
    flow: ClassVar[str]
    departure: ClassVar[tuple[str, str] | None] = None
    """The code and text of a problem, for a form that the specification does not have."""
    shortest: ClassVar[int] = 0
    """Of a form that needs more than its fixed fields."""

    @classmethod
    def fits(cls, data: bytes) -> bool:
        size, open_ended, selectors = _shape(cls)
        if len(data) < size or (len(data) > size and not open_ended):
            return False
        return all(data[offset] in values for offset, values in selectors)

    @classmethod
    def key_span(cls, size: int) -> range | None:
        """Where key bytes lie in a message of this size."""
        for field, offset in cls.spans():
            if isinstance(field, SecretField):
                return range(offset, size if field.size is None else offset + field.size)
        return None

    def mysummary(self) -> str:
        # A list is worded by its items, which know their dictionary and what to mask.
        items = self.fields.get("parameters")
        words = ", ".join(item.mysummary() for item in items) if items else self.describe(self.record())
        return f"{self.name} {words}".rstrip()


@cache
def _shape(message: type[Message]) -> tuple[int, bool, list[tuple[int, set[int]]]]:
    spans = message.spans()
    selectors = [
        (offset, {byte for byte in range(256) if byte in field.only}) for field, offset in spans if field.only
    ]
    return max(message.fixed_size(), message.shortest), spans[-1][0].size is None, selectors
