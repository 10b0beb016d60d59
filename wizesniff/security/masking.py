"""Keeps key bytes out of what is shown."""

from wizesniff.core.frame import MASK


def masked_hex(data: bytes, span: range | None, offset: int = 0) -> str:
    """Hex in which the bytes of `span` are masked. `offset` is where `data` starts, in the span's terms."""
    text = data.hex()
    if span is None:
        return text
    start, stop = max(span.start - offset, 0), min(span.stop - offset, len(data))
    return text if start >= stop else text[: 2 * start] + MASK * (stop - start) + text[2 * stop :]


class BytesWithKey(bytes):
    """The true bytes, which a prompt or a log line does not give away. `bytes(x)` and `x.hex()` do."""

    span: range

    @classmethod
    def of(cls, data: bytes, span: range) -> "BytesWithKey":
        result = cls(data)
        result.span = span
        return result

    def __repr__(self) -> str:
        return f"<bytes with a masked key: {masked_hex(self, self.span)}>"

    __str__ = __repr__
