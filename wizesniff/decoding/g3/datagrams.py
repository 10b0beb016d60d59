"""Reads an IP packet and what it carries: ICMPv6, UDP, ECHONET Lite."""

import struct
from ipaddress import ip_address

from dissectors.g3.echonet import EHD1, FORMAT_1, FORMAT_2, SERVICES, Echonet, EchonetSetGet, properties_of
from wizesniff.decoding.g3.frame import G3Frame
from wizesniff.decoding.g3.ip import ECHONET_PORT, ICMPV6, UDP, UDP_HEADER_SIZE, IpPacket, checksum, read_ip
from wizesniff.decoding.g3.names import ECHO_REPLY, ECHO_REQUEST, ICMPV6_MESSAGES

_ICMP_HEADER_SIZE, _ECHO_HEADER_SIZE = 4, 8


def read_datagram(
    frame: G3Frame, data: bytes, *, verifiable: bool = True, link: tuple[int, bytes] | None = None
) -> IpPacket:
    """`link`: the link type and header of an Ethernet or cooked frame, whose padding is no fault."""
    link_type, link_header = link or (None, b"")
    packet = read_ip(data)
    if packet is None or (link is None and packet.version != 6):
        code = "not_decoded" if data and data[0] >> 4 != 6 else "cut_short"
        raise frame.give_up(link_header + data, code, what="a packet that is not IPv6", where="the IP header")
    frame.message = "IP"
    frame.sections["ip"] = {
        "version": packet.version,
        "source": str(ip_address(packet.source)),
        "destination": str(ip_address(packet.destination)),
        "traffic_class": packet.traffic_class,
        "hop_limit": packet.hop_limit,
        "protocol": packet.protocol,
    }
    if packet.version == 4:
        _note_checksum(frame, "ip", "IPv4 header", checksum(packet.header) == 0)
    least = {UDP: UDP_HEADER_SIZE, ICMPV6: _ICMP_HEADER_SIZE}.get(packet.protocol, 0)
    if packet.missing or len(packet.payload) < least:
        frame.report("cut_short", where="the IP payload")
    verifiable = verifiable and not packet.missing
    if packet.protocol == UDP and len(packet.payload) >= least:
        frame.keep_for_scapy(link_header + packet.header + packet.payload[:least], link_type)
        _read_udp(frame, packet, verifiable)
    else:
        frame.keep_for_scapy(link_header + packet.header + packet.payload, link_type)
        if packet.protocol == ICMPV6 and len(packet.payload) >= least:
            _read_icmpv6(frame, packet, verifiable)
    rest = data[len(packet.header) + len(packet.payload) :]
    frame.keep(rest)
    if rest and link is None:
        frame.report("trailing_bytes", count=len(rest), where="the IP packet")
    return packet


def _note_checksum(frame: G3Frame, check: str, protocol: str, right: bool) -> None:
    frame.checks[check] = "ok" if right else "bad"
    if not right:
        frame.report("checksum_bad", protocol=protocol)


def _read_icmpv6(frame: G3Frame, packet: IpPacket, verifiable: bool) -> None:
    kind, code = packet.payload[:2]
    frame.message = ICMPV6_MESSAGES.get(kind, "ICMPV6")
    frame.sections["icmpv6"] = record = {"type": kind, "code": code, "data": ""}
    frame.plaintext = packet.payload[_ICMP_HEADER_SIZE:]
    if kind in (ECHO_REQUEST, ECHO_REPLY):
        if len(packet.payload) >= _ECHO_HEADER_SIZE:
            record["identifier"], record["sequence"] = struct.unpack_from(">HH", frame.plaintext)
            frame.plaintext = packet.payload[_ECHO_HEADER_SIZE:]
        elif not packet.missing:
            frame.report("cut_short", where="the echo header")
    record["data"] = frame.plaintext.hex()
    if verifiable:
        _note_checksum(frame, "icmp", "ICMPv6", packet.checksum() == 0)


def _read_udp(frame: G3Frame, packet: IpPacket, verifiable: bool) -> None:
    source, destination, length, sent = struct.unpack_from(">4H", packet.payload)
    frame.message, frame.plaintext = "UDP", packet.payload[UDP_HEADER_SIZE:]
    frame.sections["udp"] = {
        "source_port": source,
        "destination_port": destination,
        "data": frame.plaintext.hex(),
    }
    if length != len(packet.payload) and not packet.missing:
        frame.report("length_mismatch", length=length, size=len(packet.payload))
    if not verifiable or (not sent and packet.version == 4):
        frame.checks["udp"] = "absent"
    else:
        _note_checksum(frame, "udp", "UDP", sent != 0 and packet.checksum() == 0)
    if ECHONET_PORT in (source, destination):
        read_echonet(frame, frame.plaintext)
    else:
        frame.keep(frame.plaintext)


def read_echonet(frame: G3Frame, data: bytes) -> None:
    layer = Echonet.dispatch_hook(data)
    if data[:1] not in (b"", bytes([EHD1])) or data[1:2] not in (b"", bytes([FORMAT_1]), bytes([FORMAT_2])):
        frame.keep(data)
        frame.report("not_echonet", start=data[:2].hex())
        return
    frame.message = "ECHONET"
    if len(data) < layer.fixed_size() - (layer is EchonetSetGet):  # its second count may be cut off
        frame.keep(data)
        frame.report("cut_short", where="the ECHONET Lite header")
        return
    _, rest = frame.take(layer, data)
    frame.keep(rest)
    record = frame.sections["echonet"]
    if "esv" not in record:
        return
    if record["esv"] in SERVICES:
        frame.message = SERVICES[record["esv"]]
    else:
        frame.report("unknown_service", esv=record["esv"])
    lists = [
        (record["opc"], record["properties"]),
        (record.get("get_opc", 0), record.get("get_properties", [])),
    ]
    if any(count != len(items) for count, items in lists):
        frame.report("cut_short", where="the list of properties")
    elif rest:
        frame.report("trailing_bytes", count=len(rest), where="the last property")
    for item in properties_of(record):
        if item["edt"] and item["name"] and item["text"] is None:
            frame.report("property_size", size=len(item["edt"]) // 2, name=item["name"])
