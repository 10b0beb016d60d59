"""The Scapy layers. Importing this module also lets `rdpcap` open wizesniff's captures."""

from importlib import import_module
from typing import Any

from scapy.config import conf

from dissectors.layer import Undecoded
from dissectors.wize.capture import LINKTYPE_EXPORTED_PDU, ExportedPDU, RadioHeader
from dissectors.wize.commands import (
    Command,
    CommandAnnDownload,
    CommandExecInstPing,
    CommandKeyMisfit,
    CommandReadParameters,
    CommandWriteKey,
    CommandWriteKeyShort,
    CommandWriteParameters,
)
from dissectors.wize.data import Ciphered, Data, DownloadBlock
from dissectors.wize.install import InstPing, InstPong, InstPongOneWize, Pong
from dissectors.wize.llc import LLCDownload, LLCExchange, LLCFormatA, dissect
from dissectors.wize.parameters import PARAMETERS, ClockDrift, Parameter, ParameterId
from dissectors.wize.pres import (
    PresDownload,
    PresExchange,
    PresExchangeV0,
    PresExchangeV0NoTimestamp,
    PresInstPong,
    PresInstPongV0,
    PresInstPongV0NoTimestamp,
)
from dissectors.wize.responses import (
    Response,
    ResponseAnnDownload,
    ResponseCmdError,
    ResponseError,
    ResponseErrorLong,
    ResponseExecInstPing,
    ResponseKeyMisfit,
    ResponseMisfit,
    ResponseReadParameters,
    ResponseWriteKey,
    ResponseWriteParameters,
)

__all__ = [
    "PARAMETERS",
    "Ciphered",
    "ClockDrift",
    "Command",
    "CommandAnnDownload",
    "CommandExecInstPing",
    "CommandKeyMisfit",
    "CommandReadParameters",
    "CommandWriteKey",
    "CommandWriteKeyShort",
    "CommandWriteParameters",
    "Data",
    "DownloadBlock",
    "ExportedPDU",
    "InstPing",
    "InstPong",
    "InstPongOneWize",
    "LLCDownload",
    "LLCExchange",
    "LLCFormatA",
    "Parameter",
    "ParameterId",
    "Pong",
    "PresDownload",
    "PresExchange",
    "PresExchangeV0",
    "PresExchangeV0NoTimestamp",
    "PresInstPong",
    "PresInstPongV0",
    "PresInstPongV0NoTimestamp",
    "RadioHeader",
    "Response",
    "ResponseAnnDownload",
    "ResponseCmdError",
    "ResponseError",
    "ResponseErrorLong",
    "ResponseExecInstPing",
    "ResponseKeyMisfit",
    "ResponseMisfit",
    "ResponseReadParameters",
    "ResponseWriteKey",
    "ResponseWriteParameters",
    "Undecoded",
    "dissect",
]

# G3's layers are imported on first use, so that Wize users do not wait for them.
_G3_HOMES = {
    "echonet": ("Echonet", "EchonetFreeForm", "EchonetProperty", "EchonetSetGet"),
    "mac": ("G3Mac", "G3Security", "G3Segment"),
    "lowpan": ("G3Broadcast", "G3FirstFragment", "G3Fragment", "G3Iphc", "G3Mesh"),
    "loadng": ("Loadng",),
    "lbp": ("G3Eap", "Lbp"),
}
__all__ += [name for names in _G3_HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _G3_HOMES.items():
        if name in names:
            return getattr(import_module(f"dissectors.g3.{module}"), name)
    raise AttributeError(f"module 'wizesniff.layers' has no attribute {name!r}")


conf.l2types.register(LINKTYPE_EXPORTED_PDU, ExportedPDU)
