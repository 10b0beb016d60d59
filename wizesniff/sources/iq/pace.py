"""Decides what a live receiver gives up when the computer is too slow: retries first, then samples."""

_HURRY_FROM_S, _HURRY_UNTIL_S, _SKIP_FROM_S = 1.0, 0.5, 4.0
_HURRY_AFTER_SKIP_S = 10.0
_STRETCH_S = 0.5
# With less work than this for each second of samples, a backlog soon drains by itself.
_EASY_LOAD = 0.5


class Pace:
    """Goes by the easier of the last two stretches of work, so that one hiccup of an output costs nothing."""

    def __init__(self) -> None:
        self.hurried = False
        self._loads = (0.0, 0.0)
        self._samples_s = self._work_s = self._must_hurry_s = 0.0

    def note_work(self, samples_s: float, work_s: float) -> None:
        self._must_hurry_s -= samples_s
        self._samples_s += samples_s
        self._work_s += work_s
        if max(self._samples_s, self._work_s) >= _STRETCH_S:
            self._loads = (self._loads[1], self._work_s / self._samples_s)
            self._samples_s = self._work_s = 0

    def must_skip(self, behind_s: float) -> bool:
        """Sets `hurried`, and says whether even that is not enough."""
        load = min(self._loads)
        if not self.hurried:
            if behind_s > _HURRY_FROM_S and load > _EASY_LOAD:
                self.hurried, self._loads = True, (0.0, 0.0)
            return False
        if skips := behind_s > _SKIP_FROM_S and load > 1:
            self._must_hurry_s = _HURRY_AFTER_SKIP_S
        self.hurried = behind_s > _HURRY_UNTIL_S or self._must_hurry_s > 0
        return skips
