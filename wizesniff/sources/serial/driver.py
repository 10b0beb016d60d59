"""What a radio's driver does. The base class only listens."""

from wizesniff.core.errors import WizesniffError
from wizesniff.sources.serial.entries import Setup
from wizesniff.sources.serial.link import Link
from wizesniff.sources.settings import SourceSettings


class NoAnswerError(WizesniffError):
    def __init__(self, link: Link, module: str, advice: str) -> None:
        super().__init__(f"no {module} answers on {link.name} at {link.baud} baud; {advice}")


class Driver:
    """Its constructor refuses what the radio cannot do, before the port is opened."""

    def __init__(self, source_settings: SourceSettings) -> None:
        self.source_settings = source_settings

    def set_up(self, link: Link) -> Setup:
        """Runs at the start, and again whenever the radio comes back."""
        source_settings = self.source_settings
        radio = source_settings.serial.radio
        link.say(f"listening on {link.name} at {link.baud} baud; nothing is written to it")
        if source_settings.channel or source_settings.modulation:
            link.say("the radio is not tuned: --channel and --modulation only label its frames")
        return Setup(radio, link.baud, channel=source_settings.channel, modulation=source_settings.modulation)

    def poll(self, link: Link) -> None:
        """Takes a moment, and runs over and over."""
        link.listen()

    def leave(self, link: Link) -> None:
        """Puts back what `set_up` changed, even if that failed half way."""
