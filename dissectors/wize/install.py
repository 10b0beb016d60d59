"""APP-INSTALL: a device's connectivity test (Common Application Layers, 4.3)."""

from dissectors.fields import BytesField, IntField
from dissectors.layer import Item, Record
from dissectors.wize.fields import POSITIVE, ChannelField, ModulationField, RssiField
from dissectors.wize.message import Message

_MODEM = [BytesField("gateway_id", "Gateway", 6), IntField("modem_id", "Modem")]


class InstPing(Message):
    """A device asks which gateways hear it."""

    name = flow = "INSTPING"
    brief = "answer on {down_channel} {down_modulation} after {rx_delay_s}, within {rx_length_s}"
    fields_desc = [
        ChannelField("down_channel", "Channel for the answer", 120),
        ModulationField("down_modulation", "Modulation for the answer"),
        IntField("rx_delay_s", "Listens after", default=10, unit="s", allowed=POSITIVE),
        IntField("rx_length_s", "Listens for", default=3, unit="s", allowed=POSITIVE),
    ]


class InstPong(Message):
    """One modem of one gateway answers an INSTPING."""

    name = flow = "INSTPONG"
    brief = "gateway {gateway_id}/{modem_id} heard it at {rssi_dbm}"
    fields_desc = [*_MODEM, RssiField("rssi_dbm", "Level of the INSTPING")]


class InstPongOneWize(InstPong):
    """On the OneWize commissioning network, the gateway also names its own network."""

    name = "INSTPONG"
    brief = InstPong.brief + ", network {primary_network_id}"
    fields_desc = [*InstPong.fields_desc, IntField("primary_network_id", "Gateway's own network")]


class Pong(Item):
    """An INSTPONG as the device remembers it. Unused places are all zero."""

    name = "Pong"
    brief = "{gateway_id}/{modem_id} up {uplink_rssi_dbm} down {downlink_rssi_dbm}"
    fields_desc = [
        *_MODEM,
        RssiField("uplink_rssi_dbm", "Level at the gateway"),
        RssiField("downlink_rssi_dbm", "Level at the device"),
    ]

    @classmethod
    def describe(cls, record: Record) -> str:
        return "" if record == _UNUSED_PONG else super().describe(record)


_UNUSED_PONG = Pong(bytes(Pong.fixed_size())).record()
