"""What every output has in common."""

from abc import ABC, abstractmethod

from wizesniff.core.events import Gap
from wizesniff.core.frame import Frame


class Sink(ABC):
    @abstractmethod
    def write(self, frame: Frame) -> None: ...

    def late_copy(self, frame: Frame) -> None:  # noqa: B027
        """Another receiver's copy of a merged frame that was written already."""

    def gap(self, gap: Gap) -> None:  # noqa: B027
        """The receiver could not hear for a while."""

    def flush(self) -> None:  # noqa: B027
        """Called after each frame of a live source, and also while nothing arrives."""

    def close(self) -> None:
        self.flush()
