"""Keeps key bytes out of what is shown."""

from wizesniff.core.frame import MASK


def masked_hex(data: bytes, *spans: range | None) -> str:
    """Hex in which the bytes of the spans are masked."""
    text = data.hex()
    for span in filter(None, spans):
        start, stop = span.start, min(span.stop, len(data))
        if start < stop:
            text = text[: 2 * start] + MASK * (stop - start) + text[2 * stop :]
    return text


class BytesWithKey(bytes):
    """The true bytes, which a prompt or a log line does not give away. `bytes(x)` and `x.hex()` do."""

    spans: tuple[range, ...]

    @classmethod
    def of(cls, data: bytes, *spans: range) -> "BytesWithKey":
        """What was masked in `data` stays so."""
        result = cls(data)
        result.spans = (*getattr(data, "spans", ()), *spans)
        return result

    @property
    def span(self) -> range:
        """From the first masked byte to the last."""
        return range(min(span.start for span in self.spans), max(span.stop for span in self.spans))

    def masked_hex(self) -> str:
        return masked_hex(self, *self.spans)

    def __repr__(self) -> str:
        return f"<bytes with a masked key: {self.masked_hex()}>"

    __str__ = __repr__
