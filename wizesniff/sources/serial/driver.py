"""What a radio's driver does. The base class only listens."""

from wizesniff.core.errors import WizesniffError
from wizesniff.sources.options import SourceOptions
from wizesniff.sources.serial.entries import Setup
from wizesniff.sources.serial.link import Link


class NoAnswerError(WizesniffError):
    def __init__(self, link: Link, module: str, advice: str) -> None:
        super().__init__(f"no {module} answers on {link.name} at {link.baud} baud; {advice}")


class Driver:
    """Its constructor refuses what the radio cannot do, before the port is opened."""

    def __init__(self, options: SourceOptions) -> None:
        self.options = options

    def set_up(self, link: Link) -> Setup:
        """Runs at the start, and again whenever the radio comes back."""
        options = self.options
        radio = options.flags.get("radio") or "auto"
        link.say(f"listening on {link.name} at {link.baud} baud; nothing is written to it")
        if options.channel or options.modulation:
            link.say("the radio is not tuned: --channel and --modulation only label its frames")
        return Setup(radio, link.baud, channel=options.channel, modulation=options.modulation)

    def poll(self, link: Link) -> None:
        """Takes a moment, and runs over and over."""
        link.listen()

    def leave(self, link: Link) -> None:
        """Puts back what `set_up` changed, even if that failed half way."""
