"""DWL: firmware downloads. A device tells of one only through the version in its responses."""

from typing import NamedTuple

from dissectors.layer import Record
from dissectors.wize.commands import ANNDOWNLOAD
from wizesniff.conformance.wize.capture_facts import Block
from wizesniff.conformance.wize.command_outcome import CommandOutcome
from wizesniff.conformance.wize.evidence import numbers
from wizesniff.conformance.wize.rule import CommandRule, Manual


class _AboutDownloads(CommandRule):
    def concerns(self, asked: Record) -> bool:
        return asked.get("command_id") == ANNDOWNLOAD


class Announcement(_AboutDownloads):
    test, title, chance = "DWL-01", "Download announcement", "announcement"
    needs = "an ANNDOWNLOAD that the device accepts"
    proven = "The device accepted announcements only for the firmware that it runs"

    def on_command(self, outcome: CommandOutcome) -> None:
        if self.concerns(outcome.asked) and (code := outcome.answer.get("error_code")):
            self.chances += 1
            self.set_aside(
                f"The device refused an announcement with error {code:02X}, as it may", *outcome.frames
            )
        if not _announces(outcome):
            return
        wanted, running = outcome.asked["sw_version_initial"], outcome.answer["sw_version"]
        hardware = self.facts.known.get("VERS_HW_TRX", outcome.asked["hw_version"])
        if wanted != running:
            self.fail_on(outcome, f"The device runs firmware {running}, but accepted a download for {wanted}")
        elif hardware != outcome.asked["hw_version"]:
            text = f"The device has hardware {hardware}, but accepted a download for {outcome.asked['hw_version']}"
            self.doubt(text, *outcome.frames)
        else:
            self.credit("", *outcome.frames)


def _announces(outcome: CommandOutcome) -> bool:
    whole = "download_id" in outcome.asked and "sw_version" in outcome.answer
    return outcome.command_id == ANNDOWNLOAD and outcome.accepted and whole


class _Announced(NamedTuple):
    download: int
    blocks: int
    target: str
    place: int
    """How many blocks had been heard before it."""
    frames: tuple[int, ...]


class _Update(_AboutDownloads):
    """A device that stays on its old version may just have missed a block, so these rules never fail."""

    times, chance = True, "download"

    announced: _Announced | None = None
    stayed: tuple[str, int] | None = None
    """The version in a response after every block was broadcast, if it is not the announced one."""
    updated: tuple[str, int] | None = None
    missed = 0
    """That of the facts, at the update."""

    def shows(self, blocks: dict[int, Block], announced: _Announced) -> bool:
        """Whether the blocks that were heard are enough for this test."""
        return bool(blocks)

    def on_command(self, outcome: CommandOutcome) -> None:
        version, response = outcome.answer.get("sw_version"), outcome.response
        if version and response and response.step != "resent":
            if self.announced:
                self._follow(self.announced, version, response.number)
            elif self.updated and version != self.updated[0] and self.missed == self.facts.missed:
                text = f"The device went from firmware {self.updated[0]} to {version} with no download"
                self.doubt(text, self.updated[1], response)
        if _announces(outcome) and version != (target := outcome.asked["sw_version_target"]):
            download, earlier = outcome.asked["download_id"], self.announced
            # The same announcement again only adds days.
            if not (earlier and (earlier.download, earlier.target) == (download, target)):
                self.conclude()
                place, frames = self.facts.capture.blocks_heard, numbers(*outcome.frames)
                self.announced = _Announced(download, outcome.asked["block_count"], target, place, frames)

    def _follow(self, announced: _Announced, version: str, response: int) -> None:
        """Only the blocks between the announcement and this response count."""
        heard = self.facts.capture.broadcasts.get(announced.download, {})
        blocks = {number: block for number, block in heard.items() if block.place >= announced.place}
        if version != announced.target:
            self.stayed = self.stayed or ((version, response) if _is_whole(blocks, announced) else None)
            return
        self.announced, self.stayed, self.updated, self.missed = (
            None,
            None,
            (version, response),
            self.facts.missed,
        )
        if self.shows(blocks, announced):
            self.credit(
                "", *announced.frames, min(blocks.values()).frame, max(blocks.values()).frame, response
            )
        else:
            text = f"The device runs the announced version, but {len(blocks)} of {announced.blocks} blocks were heard"
            self.set_aside(f"{text} between the announcement and that response", *announced.frames, response)

    def conclude(self) -> None:
        announced, stayed, self.stayed = self.announced, self.stayed, None
        if announced and stayed:
            text = f"Every block of {announced.target} was broadcast, but the device still runs {stayed[0]}"
            self.doubt(f"{text}; it may have missed one, or fallen back", *announced.frames, stayed[1])
        elif announced:
            self.aside = None
            text = f"The device accepted a download of {announced.target}, but no later response has that version"
            self.set_aside(text, *announced.frames)


def _is_whole(blocks: dict[int, Block], announced: _Announced) -> bool:
    return len(blocks) >= announced.blocks > 0 and all(n in blocks for n in range(1, announced.blocks + 1))


class BlockReception(_Update):
    test, title = "DWL-02", "Block reception"
    needs = "an accepted announcement, a block, then a response with the new version"
    proven = "The device ran the announced version after its blocks were broadcast, so it took them"


class CompleteDownload(_Update):
    test, title = "DWL-03", "Verification of complete download"
    needs = "an accepted announcement, every block, then a response with the new version"
    proven = "Every block was broadcast, and the device then ran the announced version"

    shows = staticmethod(_is_whole)


class Activation(_Update):
    test, title = "DWL-03b", "Activation of new firmware"
    needs = BlockReception.needs
    proven = "The version in the device's responses changed to the announced one"


class Fallback(Manual):
    test, title = "DWL-03c", "Fallback to the old firmware"
    needs = "the manufacturer's bad image: on the air, a fallback looks the same as a missed block"
