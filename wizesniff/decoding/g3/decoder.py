"""Turns G3-PLC and ECHONET Lite frames into records. A bad frame is a result, never an exception."""

from contextlib import suppress
from ipaddress import IPv6Address
from typing import NamedTuple

from dissectors.g3 import mac
from dissectors.g3.carried import FrameEnd
from wizesniff.core.events import RawFrame
from wizesniff.core.frame import Frame
from wizesniff.decoding.g3 import links
from wizesniff.decoding.g3.adaptation import AdaptationReader
from wizesniff.decoding.g3.ciphers import MIC_SIZE, frame_nonce, open_frame
from wizesniff.decoding.g3.datagrams import read_datagram, read_echonet
from wizesniff.decoding.g3.exposure import mask_exposed_key
from wizesniff.decoding.g3.frame import G3Frame, Unreadable, recorded
from wizesniff.decoding.g3.ip import UDP
from wizesniff.decoding.g3.joins import JoinReader
from wizesniff.decoding.g3.mac_bounds import settle
from wizesniff.decoding.g3.names import MAC_MESSAGES
from wizesniff.decoding.g3.reassembly import MAX_MESSAGE_SIZE, Piece, Reassembler
from wizesniff.security.keyring import KeyRing

_MAX_SEGMENTS = 64
_FCS_SIZES: dict[int | None, int] = {links.WPAN_WITH_FCS: 2, links.WPAN_NO_FCS: 0}


class _Headers(NamedTuple):
    """Of the first segment."""

    mac: mac.G3Mac
    security: mac.G3Security | None


class G3Decoder:
    """Decodes the frames of one run in order, as reassembly and joins span several."""

    def __init__(self, keys: KeyRing, *, show_keys: bool = False) -> None:
        self._show_keys = show_keys
        self._joins = JoinReader(keys)
        self._adaptation = AdaptationReader(self._joins)
        self._segments: Reassembler[_Headers] = Reassembler("segment", _MAX_SEGMENTS)

    def decode(self, heard: RawFrame, number: int) -> Frame:
        frame = G3Frame(number, heard, self._show_keys)
        with suppress(Unreadable):
            if heard.protocol == "g3":
                self._read_frame(frame, heard.link_type)
            elif heard.link_type in (None, links.EXPORTED):
                if heard.link_type:
                    _strip_tags(frame)
                frame.plaintext = frame.raw
                read_echonet(frame, frame.raw)
            else:
                _read_ip_frame(frame, heard.link_type)
        if heard.protocol == "g3":
            mask_exposed_key(frame)
        return frame

    def _read_frame(self, frame: G3Frame, link_type: int | None) -> None:
        frame.checks["crc"] = "absent"
        fcs_size = _strip_tap(frame) if link_type == links.WPAN_TAP else _FCS_SIZES.get(link_type)
        if len(frame.raw) > MAX_MESSAGE_SIZE:
            raise frame.give_up(frame.raw, "too_long", size=len(frame.raw))
        segmented, data, fcs, frame.checks["crc"] = settle(frame.raw, fcs_size)
        if fcs:
            frame.end = FrameEnd(fcs=fcs)
        if frame.damaged:
            frame.report("crc_bad")
        segment, data = frame.take(mac.G3Segment, data) if segmented else (None, data)
        header, data = frame.take(mac.G3Mac, data)
        if not header.is_sound() or (header.version == mac.VERSION_2015 and header.options):
            raise frame.give_up(data, "not_decoded", what=f"frame control {bytes(header)[:2].hex()}")
        frame.device, frame.target = header.source, header.destination
        frame.message, security = MAC_MESSAGES[header.frame_type], None
        if header.secured and not (segment and segment.count):
            frame.message = "SECURED"
            security, data = frame.take(mac.G3Security, data)
        headers = _Headers(header, security)
        if segment:
            if len(data) < segment.length:
                raise frame.give_up(data, "cut_short", where="the segment")
            if padding := data[segment.length :]:
                frame.end = FrameEnd(padding=padding, fcs=fcs)
            data = data[: segment.length]
            if segment.count or not segment.last:
                headers, data = self._reassemble(frame, segment, headers, data)
        self._read_payload(frame, headers, data)

    def _reassemble(
        self, frame: G3Frame, segment: mac.G3Segment, headers: _Headers, data: bytes
    ) -> tuple[_Headers, bytes]:
        frame.message, count = "SEGMENT", segment.count
        key = (frame.pan_id, frame.device, frame.target, headers.mac.sequence)
        piece = Piece(count, count + 1, data, count + 1 if segment.last else None)
        whole = self._segments.add(frame, key, piece, None if count else headers)
        if whole is None:
            raise Unreadable
        return whole

    def _read_payload(self, frame: G3Frame, headers: _Headers, data: bytes) -> None:
        if headers.security:
            data = self._decipher(frame, headers.mac, headers.security, data)
        frame.message = MAC_MESSAGES[headers.mac.frame_type]
        if headers.mac.frame_type == mac.DATA and data:
            self._adaptation.read(frame, data)
        elif headers.mac.frame_type == mac.COMMAND:
            command, _ = frame.take(mac.G3MacCommand, data)
            frame.message = mac.COMMANDS.get(command.command_id, frame.message)
        else:
            frame.keep(data)

    def _decipher(self, frame: G3Frame, header: mac.G3Mac, security: mac.G3Security, sealed: bytes) -> bytes:
        frame.message = "SECURED"
        frame.sections.setdefault("security", recorded(security))
        if security.level != mac.ENCIPHERED_MIC_32 or not (frame.pan_id and header.source):
            raise frame.give_up(sealed, "not_decoded", what="security other than G3's")
        if len(sealed) < MIC_SIZE:
            raise frame.give_up(sealed, "cut_short", where="the MIC")
        keys = self._joins.group_keys(frame.pan_id, security.key_index)
        nonce = frame_nonce(frame.pan_id, header.source, security.frame_counter, security.level)
        frame.checks["gmk"] = "bad" if keys else "no_key"
        for key in keys:
            plaintext = open_frame(key, nonce, bytes(header) + bytes(security), sealed)
            if plaintext is not None:
                frame.checks["gmk"] = "ok"
                frame.rebuild(sealed, "deciphered")
                return plaintext
        frame.keep(sealed)
        raise Unreadable


def _strip_tap(frame: G3Frame) -> int:
    """Moves the TAP header's facts to `radio`, and gives the size of the FCS."""
    tap = links.read_tap(frame.raw)
    if tap is None:
        raise frame.give_up(frame.raw, "not_decoded", what="a cut or unknown TAP header")
    frame.raw = frame.raw[tap.size :]
    frame.radio = frame.radio._replace(channel=tap.channel, rssi_dbm=tap.rssi_dbm)
    return tap.fcs_size


def _strip_tags(frame: G3Frame) -> None:
    """Moves what a module's line said of the datagram to the record."""
    frame.raw, ends = links.read_exported(frame.raw)
    frame.device, frame.target = (str(IPv6Address(end)) if end else None for end in ends[:2])
    if frame.device or frame.target:
        frame.sections["ip"] = {
            "version": 6,
            "source": frame.device,
            "destination": frame.target,
            "protocol": UDP,
        }
    if ends.source_port is not None and ends.destination_port is not None:
        ports = {"source_port": ends.source_port, "destination_port": ends.destination_port}
        frame.sections["udp"] = {**ports, "data": frame.raw.hex()}


def _read_ip_frame(frame: G3Frame, link_type: int) -> None:
    offset = links.ip_offset(link_type, frame.raw)
    if offset is None:
        raise frame.give_up(frame.raw, "not_decoded", what="a frame without IP")
    read_datagram(frame, frame.raw[offset:], link=(link_type, frame.raw[:offset]))
    frame.device, frame.target = frame.sections["ip"]["source"], frame.sections["ip"]["destination"]
