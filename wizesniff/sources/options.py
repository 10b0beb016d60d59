"""What the user told us about a source."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wizesniff.security.keyring import KeyRing


@dataclass(frozen=True)
class SourceOptions:
    channel: int | None = None
    modulation: str | None = None
    flags: dict[str, Any] = field(default_factory=dict)
    """Every other command-line option by its name. Each family of sources picks its own."""
    keys: "KeyRing | None" = None
    """The decoder's own ring, for radios whose framing only a hash can settle."""

    def pick(self, names: Iterable[str]) -> dict[str, Any]:
        """The options among `names` that were given, as keyword arguments."""
        return {name: self.flags[name] for name in names if self.flags.get(name) is not None}
