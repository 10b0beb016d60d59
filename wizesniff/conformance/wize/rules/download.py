"""DWL: firmware downloads. A device tells of one only through the version in its responses."""

from typing import NamedTuple

from dissectors.wize.commands import ANNDOWNLOAD
from wizesniff.conformance.wize.command_outcome import Trial
from wizesniff.conformance.wize.facts import Broadcast
from wizesniff.conformance.wize.rule import Manual, Rule, numbers


class Announcement(Rule):
    test, title, keys = "DWL-01", "Download announcement", True
    needs = "an ANNDOWNLOAD that the device accepts"
    proven = "The device accepted an announcement for the firmware that it runs"

    def on_trial(self, trial: Trial) -> None:
        if not _announces(trial):
            return
        wanted, running = trial.asked["sw_version_initial"], trial.answer["sw_version"]
        if wanted == running:
            self.credit("", *trial.frames)
        else:
            self.fail_on(trial, f"The device runs firmware {running}, but accepted a download for {wanted}")


def _announces(trial: Trial) -> bool:
    whole = "download_id" in trial.asked and "sw_version" in trial.answer
    return trial.command_id == ANNDOWNLOAD and trial.accepted and whole


class _Announced(NamedTuple):
    download: int
    blocks: int
    target: str
    frames: tuple[int, ...]


class _Update(Rule):
    """A device that stays on its old version may just have missed a block, so these rules never fail."""

    keys = times = True

    announced: _Announced | None = None

    def shows(self, broadcast: Broadcast, blocks: int) -> bool:
        """Whether the blocks that were heard are enough for this test."""
        return True

    def on_trial(self, trial: Trial) -> None:
        version, announced = trial.answer.get("sw_version"), self.announced
        if announced and version == announced.target:
            self.announced = None
            broadcast = self.case.capture.broadcasts.get(announced.download)
            if broadcast and self.shows(broadcast, announced.blocks):
                self.credit(
                    "", *announced.frames, broadcast.first_frame, broadcast.last_frame, trial.response
                )
        if _announces(trial) and version != trial.asked["sw_version_target"]:
            fields = (trial.asked[name] for name in ("download_id", "block_count", "sw_version_target"))
            self.announced = _Announced._make((*fields, numbers(*trial.frames)))


class BlockReception(_Update):
    test, title = "DWL-02", "Block reception"
    needs = "an accepted announcement, a block, then a response with the new version"
    proven = "The device ran the announced version after its blocks were broadcast, so it took them"


class CompleteDownload(_Update):
    test, title = "DWL-03", "Verification of complete download"
    needs = "an accepted announcement, every block, then a response with the new version"
    proven = "Every block was broadcast, and the device then ran the announced version"

    def shows(self, broadcast: Broadcast, blocks: int) -> bool:
        every = (1 << blocks + 1) - 2
        return broadcast.blocks & every == every


class Activation(_Update):
    test, title = "DWL-03b", "Activation of new firmware"
    needs = BlockReception.needs
    proven = "The version in the device's responses changed to the announced one"


class Fallback(Manual):
    test, title = "DWL-03c", "Fallback to the old firmware"
    needs = "the manufacturer's bad image: on the air, a fallback looks the same as a missed block"
