"""Turns frames as heard into verified, deciphered frames. A bad frame is a result, never an exception."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from dissectors.wize.commands import KEY_COMMANDS
from dissectors.wize.crc import (
    CRC_SIZE,
    FIRST_BLOCK,
    ends_in_crc,
    has_two_blocks,
    is_format_a,
)
from dissectors.wize.exposure import is_stray_key_command
from dissectors.wize.llc import (
    DOWNLOAD_LENGTH,
    HEADER_SIZE,
    MAX_EXCHANGE_LENGTH,
    is_download,
)
from dissectors.wize.message import FLOWS
from dissectors.wize.parameters import PARAMETERS, Dictionary
from dissectors.wize.pres import CI_EARLY, IN_CLEAR
from wizesniff.core.events import Event, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.mbus.telegram import wired_checksum
from wizesniff.decoding.wize.data import read_data, read_described
from wizesniff.decoding.wize.download import read_download
from wizesniff.decoding.wize.exchange import Layout, check_hashes, device_name, layout_of, read_llc
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.framing import SHORTEST_FRAME, CrcOption, repair, settle
from wizesniff.decoding.wize.messages import MessageReader
from wizesniff.decoding.wize.others import read_format_a, read_malformed, read_other, read_wired_frame
from wizesniff.decoding.wize.problems import problem
from wizesniff.decoding.wize.withholding import a_hash_is_ok, withhold_from_odd_exchange, withhold_vendor_keys
from wizesniff.security.keyring import KeyRing
from wizesniff.security.masking import BytesWithKey

if TYPE_CHECKING:
    from wizesniff.decoding.g3.decoder import G3Decoder


class Decoder:
    """Decodes the frames of one run in order: it numbers them, and adds learned keys to its key ring."""

    def __init__(
        self,
        keys: KeyRing | None = None,
        *,
        crc: CrcOption = "auto",
        show_keys: bool = False,
        dictionary: Dictionary = PARAMETERS,
    ) -> None:
        self.keys = KeyRing() if keys is None else keys
        self.reads_applications = True
        """False leaves DATA without `app`, which spares an analysis the vendors' parsers."""
        self._crc, self._show_keys, self._dictionary = crc, show_keys, dictionary
        self._messages = MessageReader(self.keys, dictionary)
        self._g3: G3Decoder | None = None
        self._count = 0

    def frames(self, events: Iterable[Event]) -> Iterator[Frame]:
        """Decodes the frames among a source's events, and drops the rest."""
        return (self.decode(event) for event in events if isinstance(event, RawFrame))

    def decode(self, heard: RawFrame) -> Frame:
        self._count += 1
        if heard.protocol != "wize":
            return self._decode_g3(heard)
        raw, crc, whole, problems = heard.data, "ok", True, list(heard.problems)
        size = len(raw)
        if not (SHORTEST_FRAME <= size <= DOWNLOAD_LENGTH and raw[0] == size - 1 and ends_in_crc(raw)) or (
            self._crc == "absent"
        ):
            if checksum := wired_checksum(raw):
                frame = WizeFrame(self._count, heard, raw, problems, self._dictionary)
                frame.show_keys, frame.checks = self._show_keys, {"crc": checksum}
                read_wired_frame(frame)
                return frame
            raw, crc, assumed, whole = settle(raw, heard.framing, self._crc, self.keys)
            problems += assumed
        frame = WizeFrame(self._count, heard, raw, problems, self._dictionary)
        frame.show_keys, frame.checks = self._show_keys, {"crc": crc}
        if not whole:
            read_malformed(frame)
        elif is_download(raw) and (repair(raw[1:]) or crc != "ok"):
            read_download(frame, self.keys)
        else:
            self._read_link(frame, crc, heard.framing.deciphered)
        if self._dictionary.has_keys and frame.kind != "download":
            withhold_vendor_keys(frame)
        return frame

    def _decode_g3(self, heard: RawFrame) -> Frame:
        if self._g3 is None:
            from wizesniff.decoding.g3.decoder import G3Decoder

            self._g3 = G3Decoder(self.keys, show_keys=self._show_keys)
        return self._g3.decode(heard, self._count)

    def _read_link(self, frame: WizeFrame, crc: str, maybe_deciphered: bool) -> None:
        raw = frame.raw
        if crc != "absent" and raw[0] != len(raw) - 1 and is_format_a(raw):
            read_format_a(frame)
            return
        if crc == "absent":
            body, llc = raw, read_llc(raw + bytes(CRC_SIZE)) | {"crc": None}
        else:
            body, llc = raw[:-CRC_SIZE], read_llc(raw)
        two_blocks = len(body) > FIRST_BLOCK and crc != "absent" and has_two_blocks(raw)
        if two_blocks:
            body = body[:FIRST_BLOCK] + body[FIRST_BLOCK + CRC_SIZE :]
        frame.llc = llc
        frame.device = device = device_name(llc)
        if layout := layout_of(body):
            if raw[0] > MAX_EXCHANGE_LENGTH:
                frame.problems.append(problem("too_long", length=raw[0]))
                frame.problems += [problem("two_crc_blocks")] * two_blocks
            self._read_exchange(frame, body, layout, device, maybe_deciphered)
            if llc["ci_field"] == CI_EARLY and not a_hash_is_ok(frame):
                frame.problems.append(problem("maybe_not_wize"))
        else:
            read_other(frame, llc, body)
        if crc == "bad":
            frame.problems.append(problem("crc_bad_hash_ok" if a_hash_is_ok(frame) else "crc_bad"))

    def _read_exchange(
        self, frame: WizeFrame, body: bytes, layout: Layout, device: str, maybe_deciphered: bool
    ) -> None:
        _, read_pres, rules, _, flow, departures = layout
        frame.kind, frame.message = "exchange", flow
        frame.pres = pres = read_pres(body[HEADER_SIZE:])
        frame.problems += departures
        key = check_hashes(body, rules, device, pres, self.keys, frame.checks)
        crc, sent = frame.checks["crc"], body[rules.message]
        if pres["key_index"] == IN_CLEAR:
            frame.plaintext = sent
        elif key and crc == "bad" and _c_field_is_damaged(frame.raw):
            frame.problems.append(problem("c_field_damaged"))
        elif key:
            frame.plaintext = key.ctr(rules.nonce(body), sent)
        if flow is None or (crc != "ok" and (crc == "bad" or maybe_deciphered)):
            withhold_from_odd_exchange(frame, flow, sent, trusted=key is not None)
        data = frame.plaintext
        if data is None or flow is None or type(data) is BytesWithKey:
            return
        if data and data[0] in KEY_COMMANDS and is_stray_key_command(flow, data):
            frame.mask_keys([range(1, len(data))], None)
            frame.problems.append(problem("key_withheld"))
        elif flow != "DATA":
            self._messages.read(frame, flow, pres, data)
        elif fields := self._dictionary.layouts.get(pres.get("app_id", -1)):
            read_described(frame, pres["app_id"], data, fields)
        elif self.reads_applications:
            read_data(frame, pres.get("app_id"), data)
        if data is sent and type(frame.plaintext) is BytesWithKey:
            start = rules.message.start
            spans = (range(start + span.start, start + span.stop) for span in frame.plaintext.spans)
            frame.raw = BytesWithKey.of(frame.raw, *spans)


def _c_field_is_damaged(raw: bytes) -> bool:
    """No hash of version 1 covers the C-field, so only the CRC can tell."""
    return raw[1] not in FLOWS or any(ends_in_crc(raw[:1] + bytes([c_field]) + raw[2:]) for c_field in FLOWS)
