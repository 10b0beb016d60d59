"""The one channel that frames state in clear: an INSTPING names that of its INSTPONGs."""

from typing import NamedTuple

from dissectors.wize.crc import CRC_SIZE
from dissectors.wize.install import InstPing, InstPong
from dissectors.wize.llc import HEADER_SIZE
from dissectors.wize.pres import IN_CLEAR
from wizesniff.core.phy import CHANNELS
from wizesniff.decoding.readers import reader
from wizesniff.decoding.wize.exchange import device_name, layout_of, read_llc

_MOST_DEVICES = 1000
_SLACK_S = 2


class _Ping(NamedTuple):
    channel: int
    counter: int
    listens_until_s: float


class PongChannels:
    def __init__(self) -> None:
        self._pings: dict[str, _Ping] = {}

    def asked_for(self, frame: bytes, end_s: float) -> int | None:
        """Takes each frame whose CRC verifies. For a pong, gives the channel that its ping asked for."""
        body = frame[:-CRC_SIZE]
        layout = layout_of(body)
        if layout is None or layout.flow not in (InstPing.flow, InstPong.flow):
            return None
        device, pres = device_name(read_llc(frame)), layout.read(body[HEADER_SIZE:])
        if layout.flow == InstPong.flow:
            ping = self._pings.get(device)
            # Any other pong may answer a ping that we missed, and that named another channel.
            answers = ping and (pres["counter"] == ping.counter or end_s <= ping.listens_until_s)
            return ping.channel if ping and answers else None
        self._pings.pop(device, None)
        message = body[layout.hashes.message]
        if pres["key_index"] == IN_CLEAR and len(message) >= InstPing.fixed_size():
            asked = reader(InstPing)(message)
            if asked["down_channel"] in CHANNELS:
                until_s = end_s + asked["rx_delay_s"] + asked["rx_length_s"] + _SLACK_S
                self._pings[device] = _Ping(asked["down_channel"], pres["counter"], until_s)
        if len(self._pings) > _MOST_DEVICES:
            del self._pings[next(iter(self._pings))]
        return None
