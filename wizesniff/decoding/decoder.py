"""Turns frames as heard into verified, deciphered frames. A bad frame is a result, never an exception."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from dissectors.wize.commands import KEY_COMMANDS
from dissectors.wize.crc import CRC_SIZE, FIRST_BLOCK, ends_in_crc, has_two_blocks, is_format_a
from dissectors.wize.exposure import is_stray_key_command
from dissectors.wize.llc import DOWNLOAD_LENGTH, HEADER_SIZE, MAX_EXCHANGE_LENGTH, is_download
from dissectors.wize.message import FLOWS
from dissectors.wize.parameters import PARAMETERS, Dictionary
from dissectors.wize.pres import CI_EARLY, IN_CLEAR, PresExchange
from wizesniff.core.events import Event, Framing, RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.mbus.telegram import wired_checksum
from wizesniff.decoding.wize.data import read_data, read_described
from wizesniff.decoding.wize.download import read_download
from wizesniff.decoding.wize.exchange import Layout, check_hashes, read_header
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.framing import SHORTEST_FRAME, CrcOption, repair, settle
from wizesniff.decoding.wize.messages import MessageReader
from wizesniff.decoding.wize.others import read_format_a, read_malformed, read_other, read_wired_frame
from wizesniff.decoding.wize.precedent import MAX_PRECEDENTS, START_SIZE, Precedent
from wizesniff.decoding.wize.problems import problem
from wizesniff.decoding.wize.withholding import a_hash_is_ok, withhold_from_odd_exchange, withhold_vendor_keys
from wizesniff.security.aes import Aes
from wizesniff.security.hashes import Unsealer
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
        self._precedents: dict[bytes, Precedent] = {}
        self._count = 0

    def frames(self, events: Iterable[Event]) -> Iterator[Frame]:
        """Decodes the frames among a source's events, and drops the rest."""
        return (self.decode(event) for event in events if isinstance(event, RawFrame))

    def decode(self, heard: RawFrame) -> Frame:
        self._count += 1
        if heard.protocol != "wize":
            return self._decode_g3(heard)
        raw = heard.data
        frame = WizeFrame(self._count, heard, self._dictionary, self._show_keys)
        precedent = self._precedents.get(raw[:START_SIZE])
        if precedent and precedent.read(frame):
            self._read_message(frame, None)
            return frame
        if (
            SHORTEST_FRAME <= len(raw) <= DOWNLOAD_LENGTH
            and raw[0] == len(raw) - 1
            and ends_in_crc(raw)
            and self._crc != "absent"
        ):
            self._read_link(frame, "ok", False)
        else:
            self._settle_and_read(frame, heard.framing)
        if self._dictionary.has_keys and frame.kind != "download":
            withhold_vendor_keys(frame)
        return frame

    def _settle_and_read(self, frame: WizeFrame, framing: Framing) -> None:
        if checksum := wired_checksum(frame.raw):
            read_wired_frame(frame, checksum)
            return
        raw, crc, assumed, whole = settle(frame.raw, framing, self._crc, self.keys)
        frame.raw, frame.checks = raw, {"crc": crc}
        frame.problems += assumed
        if not whole:
            read_malformed(frame)
        elif is_download(raw) and (repair(raw[1:]) or crc != "ok"):
            read_download(frame, self.keys)
        elif crc != "absent" and raw[0] != len(raw) - 1 and is_format_a(raw):
            read_format_a(frame)
        else:
            self._read_link(frame, crc, framing.deciphered)

    def _decode_g3(self, heard: RawFrame) -> Frame:
        if self._g3 is None:
            from wizesniff.decoding.g3.decoder import G3Decoder

            self._g3 = G3Decoder(self.keys, show_keys=self._show_keys)
        return self._g3.decode(heard, self._count)

    def _read_link(self, frame: WizeFrame, crc: str, maybe_deciphered: bool) -> None:
        raw = frame.raw
        llc, frame.device, layout = read_header(raw[: HEADER_SIZE + 1])
        frame.llc, frame.checks = llc.copy(), {"crc": crc}
        if crc == "absent":
            body, frame.llc["crc"] = raw, None
        else:
            body, frame.llc["crc"] = raw[:-CRC_SIZE], raw[-2] << 8 | raw[-1]
        two_blocks = len(body) > FIRST_BLOCK and crc != "absent" and has_two_blocks(raw)
        if two_blocks:
            body = body[:FIRST_BLOCK] + body[FIRST_BLOCK + CRC_SIZE :]
        if layout and len(body) >= layout.shortest_body:
            if raw[0] > MAX_EXCHANGE_LENGTH:
                frame.problems.append(problem("too_long", length=raw[0]))
                frame.problems += [problem("two_crc_blocks")] * two_blocks
            self._read_exchange(frame, body, layout, frame.device, maybe_deciphered)
            if llc["ci_field"] == CI_EARLY and not a_hash_is_ok(frame):
                frame.problems.append(problem("maybe_not_wize"))
        else:
            read_other(frame, frame.llc, body)
        if crc == "bad":
            frame.problems.append(problem("crc_bad_hash_ok" if a_hash_is_ok(frame) else "crc_bad"))

    def _read_exchange(
        self, frame: WizeFrame, body: bytes, layout: Layout, device: str, maybe_deciphered: bool
    ) -> None:
        rules, flow = layout.hashes, layout.flow
        frame.kind, frame.message = "exchange", flow
        frame.pres = pres = layout.read(body[HEADER_SIZE:])
        frame.problems += layout.problems
        kmac, key = check_hashes(body, rules, device, pres, self.keys, frame.checks)
        crc, sent = frame.checks["crc"], body[rules.message]
        if pres["key_index"] == IN_CLEAR:
            frame.plaintext = sent
        elif key and crc == "bad" and _c_field_is_damaged(frame.raw):
            frame.problems.append(problem("c_field_damaged"))
        elif key:
            frame.plaintext = key.ctr(rules.nonce(body), sent)
            if kmac and crc == "ok" and flow and layout.layer is PresExchange:
                self._remember(frame.raw, layout, kmac, key)
        if flow is None or (crc != "ok" and (crc == "bad" or maybe_deciphered)):
            withhold_from_odd_exchange(frame, flow, sent, trusted=key is not None)
        if type(frame.plaintext) is not BytesWithKey:
            self._read_message(frame, rules.message.start if pres["key_index"] == IN_CLEAR else None)

    def _remember(self, raw: bytes, layout: Layout, kmac: Aes, kenc: Aes) -> None:
        start, known = raw[:START_SIZE], self._precedents
        if len(raw) - 1 == raw[0] <= MAX_EXCHANGE_LENGTH and (len(known) < MAX_PRECEDENTS or start in known):
            llc, device, _ = read_header(raw[: HEADER_SIZE + 1])
            known[start] = Precedent(llc, device, layout, Unsealer(raw, kmac, kenc))

    def _read_message(self, frame: WizeFrame, in_clear_at: int | None) -> None:
        """`in_clear_at` is where the message stands in the frame, if it is not enciphered."""
        flow, pres, data = frame.message, frame.pres, frame.plaintext
        if flow is None or pres is None or data is None:
            return
        if data and data[0] in KEY_COMMANDS and is_stray_key_command(flow, data):
            frame.mask_keys([range(1, len(data))], None)
            frame.problems.append(problem("key_withheld"))
        elif flow != "DATA":
            self._messages.read(frame, flow, pres, data)
        elif (app_id := pres.get("app_id")) is not None and app_id in self._dictionary.layouts:
            read_described(frame, app_id, data, self._dictionary.layouts[app_id])
        elif self.reads_applications:
            read_data(frame, app_id, data)
        if (start := in_clear_at) and type(frame.plaintext) is BytesWithKey:
            spans = (range(start + span.start, start + span.stop) for span in frame.plaintext.spans)
            frame.raw = BytesWithKey.of(frame.raw, *spans)


def _c_field_is_damaged(raw: bytes) -> bool:
    """No hash of version 1 covers the C-field, so only the CRC can tell."""
    return raw[1] not in FLOWS or any(ends_in_crc(raw[:1] + bytes([c_field]) + raw[2:]) for c_field in FLOWS)
