"""The Scapy layers. Importing this module also lets `rdpcap` open wizesniff's captures."""

from scapy.config import conf

from dissectors.layer import Undecoded
from dissectors.wize.capture import LINKTYPE_EXPORTED_PDU, ExportedPDU, RadioHeader
from dissectors.wize.commands import (
    Command,
    CommandAnnDownload,
    CommandExecInstPing,
    CommandReadParameters,
    CommandWriteKey,
    CommandWriteKeyShort,
    CommandWriteParameters,
)
from dissectors.wize.data import Ciphered, Data, DownloadBlock
from dissectors.wize.install import InstPing, InstPong, InstPongOneWize, Pong
from dissectors.wize.llc import LLCDownload, LLCExchange, LLCFormatA, dissect
from dissectors.wize.parameters import PARAMETERS, Parameter, ParameterId
from dissectors.wize.pres import (
    PresDownload,
    PresExchange,
    PresExchangeV0,
    PresExchangeV0NoTimestamp,
    PresInstPong,
)
from dissectors.wize.responses import (
    Response,
    ResponseAnnDownload,
    ResponseCmdError,
    ResponseError,
    ResponseErrorLong,
    ResponseExecInstPing,
    ResponseReadParameters,
    ResponseWriteKey,
    ResponseWriteParameters,
)

__all__ = [
    "PARAMETERS",
    "Ciphered",
    "Command",
    "CommandAnnDownload",
    "CommandExecInstPing",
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
    "RadioHeader",
    "Response",
    "ResponseAnnDownload",
    "ResponseCmdError",
    "ResponseError",
    "ResponseErrorLong",
    "ResponseExecInstPing",
    "ResponseReadParameters",
    "ResponseWriteKey",
    "ResponseWriteParameters",
    "Undecoded",
    "dissect",
]

conf.l2types.register(LINKTYPE_EXPORTED_PDU, ExportedPDU)
