"""Builds G3 frames byte by byte, with Scapy's checksums and pycryptodome's ciphers, and none of the product's code."""

import binascii
import struct

from Crypto.Cipher import AES
from Crypto.Hash import CMAC
from scapy.layers.inet import UDP
from scapy.layers.inet6 import ICMPv6DestUnreach, ICMPv6EchoReply, ICMPv6EchoRequest, IPv6

from wizesniff import KeyRing
from wizesniff.core.events import RawFrame
from wizesniff.decoding.decoder import Decoder

PAN = 0x781D
ALL = 0xFFFF
PSK = bytes.fromhex("ab10341145111bc3c12de8ff11142204")
GMK = bytes.fromhex("af4d6dccf14de7c1c4235e6fef6c151f")
EUI64 = bytes.fromhex("0011223344556677")
PROFILE = "0ef001"


def mac(source, destination, sequence=1, secured=False, pan=PAN):
    """An address is a short one as a number, or an EUI-64 as bytes."""
    modes = [2 if isinstance(end, int) else 3 for end in (destination, source)]
    control = 0x41 | 0x08 * secured | modes[0] << 10 | modes[1] << 14
    ends = [struct.pack("<H", end) if isinstance(end, int) else end[::-1] for end in (destination, source)]
    return struct.pack("<HBH", control, sequence % 256, pan) + b"".join(ends)


def mesh(originator, final, broadcast=None):
    header = struct.pack(">BHH", 0xB8, originator, final)
    return header if broadcast is None else header + bytes([0x50, broadcast % 256])


def segment(headers, payload, count=0, last=True, padding=0, fcs=False):
    frame = struct.pack(">BH", last, count << 10 | len(payload)) + headers + payload + bytes(padding)
    return frame + struct.pack("<H", binascii.crc_hqx(frame, 0)) * fcs


def address(short, pan=PAN):
    return "ff02::1" if short == ALL else f"fe80::{pan:x}:ff:fe00:{short:x}"


def compressed(source, destination, upper, pan=PAN):
    """IPHC with both addresses elided, then `upper` uncompressed."""
    packet = bytes(IPv6(src=address(source, pan), dst=address(destination, pan)) / upper)
    return (b"\x7a\x3b%c\x01" if destination == ALL else b"\x7a\x33%c") % packet[6] + packet[40:]


def udp(data, port=3610):
    return UDP(sport=3610, dport=port) / data


def echonet(esv, epc, edt="", tid=0x1234, seoj=PROFILE, deoj=PROFILE):
    return bytes.fromhex(f"1081{tid:04x}{seoj}{deoj}{esv:02x}01{epc:02x}{len(edt) // 2:02x}{edt}")


def ping(id=7, seq=1, data=b"ping"):
    return ICMPv6EchoRequest(id=id, seq=seq, data=data)


def pong(id=7, seq=1, data=b"ping"):
    return ICMPv6EchoReply(id=id, seq=seq, data=data)


def complaint(about):
    return ICMPv6DestUnreach() / IPv6(src=address(0), dst=address(2)) / about


def secure(source, destination, payload, counter=1, key=GMK, index=0, sequence=1):
    """The headers, and the payload with its MIC."""
    headers = mac(source, destination, sequence, secured=True) + struct.pack("<BIB", 0x0D, counter, index)
    cipher = AES.new(key, AES.MODE_CCM, struct.pack(">4HIB", PAN, source, PAN, source, counter, 5), mac_len=4)
    cipher.update(headers)
    return headers, b"".join(cipher.encrypt_and_digest(payload))


def lbp(first_byte, payload=b"", eui64=EUI64):
    return b"\x40\x02" + bytes([first_byte, 0]) + eui64 + payload


def join(psk=PSK, short=1, eui64=EUI64, result=0xA0, id_s=b"SM0023456789ABCEDF0011223344556677"):
    """The six LBP messages of a join. Those from the device have even places."""

    def derive(key, seed, counter):
        block = AES.new(key, AES.MODE_ECB).encrypt(seed)
        return AES.new(key, AES.MODE_ECB).encrypt(block[:15] + bytes([block[15] ^ counter]))

    def eap(code, body, more=0):
        return struct.pack(">BBH", code << 2, 1, 4 + len(body) + more) + body

    def channel(code, body, nonce, plaintext):
        message = eap(code, body + nonce.to_bytes(4), 16 + len(plaintext))
        cipher = AES.new(derive(derive(psk, bytes(16), 2), rand_p, 1), AES.MODE_EAX, nonce.to_bytes(16))
        cipher.update(bytes([code]) + message[1:22])
        return message + b"".join(cipher.encrypt_and_digest(plaintext)[::-1])

    def proof(data):
        return CMAC.new(derive(psk, bytes(16), 1), data, AES).digest()

    rand_s, rand_p, id_p = bytes(range(16)), bytes(range(16, 32)), b"HEMS" + id_s[2:]
    given = b"\xa0\x02" + struct.pack(">BBH", 0x1D, 2, short) + b"\x27\x11\x00" + GMK + b"\x2b\x01\x00"
    messages = [
        (0x10, b""),
        (0xA0, eap(1, b"\x2f\x00" + rand_s + id_s)),
        (0x10, eap(2, b"\x2f\x40" + rand_s + rand_p + proof(id_p + id_s + rand_s + rand_p) + id_p)),
        (0xA0, channel(1, b"\x2f\x80" + rand_s + proof(id_s + rand_p), 0, given)),
        (0x10, channel(2, b"\x2f\xc0" + rand_s, 1, bytes([result]) + b"\x02\x31\x02\x00\x00")),
        (0x90, eap(3, b"")),
    ]
    return [lbp(first_byte, payload, eui64) for first_byte, payload in messages]


def join_frames(eui64=EUI64, first=100, **options):
    return [
        mac(*((0, eui64) if place % 2 else (eui64, 0)), first + place // 2 + 60 * (place % 2)) + message
        for place, message in enumerate(join(eui64=eui64, **options))
    ]


def ring(*psks):
    keys = KeyRing()
    for psk in psks:
        keys.add("psk", "*", psk)
    return keys


def decode(*frames, link_type=230, keys=None, show_keys=False, period=1.0, protocol="g3"):
    heard = [
        RawFrame(data, 1e9 + place * period, protocol=protocol, link_type=link_type)
        for place, data in enumerate(frames)
    ]
    return list(Decoder(keys, show_keys=show_keys).frames(heard))


def codes(frame):
    return [problem.code for problem in frame.problems]


GET = compressed(0, 1, udp(echonet(0x62, 0x80)))
