"""Which message some application bytes are."""

from dissectors.wize import commands, responses
from dissectors.wize.data import Data, DownloadBlock
from dissectors.wize.install import InstPing, InstPong, InstPongOneWize
from dissectors.wize.message import Message

MESSAGES: tuple[type[Message], ...] = (
    InstPing,
    InstPong,
    InstPongOneWize,
    Data,
    DownloadBlock,
    commands.CommandReadParameters,
    commands.CommandWriteParameters,
    commands.CommandWriteKey,
    commands.CommandWriteKeyShort,
    commands.CommandAnnDownload,
    commands.CommandExecInstPing,
    commands.CommandKeyMisfit,
    commands.Command,
    responses.ResponseReadParameters,
    responses.ResponseWriteParameters,
    responses.ResponseWriteKey,
    responses.ResponseAnnDownload,
    responses.ResponseExecInstPing,
    responses.ResponseCmdError,
    responses.ResponseError,
    responses.ResponseErrorLong,
    responses.ResponseKeyMisfit,
    responses.ResponseMisfit,
    responses.Response,
)
"""In the order tried: the first of its flow that fits is taken."""

_BY_FLOW = {
    flow: [each for each in MESSAGES if each.flow == flow] for flow in {each.flow for each in MESSAGES}
}


def message_layer(flow: str, data: bytes) -> type[Message] | None:
    for message in _BY_FLOW[flow]:
        if message.fits(data):
            return message
    return None


def message_name(flow: str, data: bytes) -> str:
    """The specification's name, which for commands and responses follows from the id even when no layout fits."""
    if flow not in ("COMMAND", "RESPONSE") or not data:
        return flow
    command = commands.COMMANDS.get(data[0])
    unsupported = flow == "RESPONSE" and len(data) > 1 and data[1] == responses.UNSUPPORTED
    if unsupported and (len(data) == responses.ResponseCmdError.fixed_size() or command is None):
        return "RESPONSE_CMDERROR"
    return f"{flow}_{command}" if command else flow
