"""Chooses the live source that a name stands for."""

from collections.abc import Iterator

from wizesniff import sdr
from wizesniff.events import Event
from wizesniff.sources.files import read_file
from wizesniff.sources.options import SourceOptions

DEMO = "demo"


def listen(source: str, options: SourceOptions) -> Iterator[Event]:
    """Imports only the source that is asked for."""
    if sdr.is_live(source) and (source != "-" or sdr.is_iq(source, options)):
        return sdr.listen(source, options)
    if source == "-":
        return read_file(source, options)
    if source == DEMO:
        from wizesniff.simulate import demo

        return demo.listen(options)
    from wizesniff.sources.serial import port

    return port.listen(source, options)
