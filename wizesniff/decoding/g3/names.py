"""Every value that `message` takes in a G3 or ECHONET Lite record."""

from dissectors.g3 import echonet, lbp, loadng, mac

ECHO_REQUEST, ECHO_REPLY, ROUTER_ADVERTISEMENT = 128, 129, 134

MAC_MESSAGES = {mac.BEACON: "BEACON", mac.DATA: "MAC_DATA", mac.ACK: "ACK", mac.COMMAND: "MAC_COMMAND"}
LBP_MESSAGES = {code: f"LBP_{name}" for code, name in lbp.MESSAGES.items()}
LOADNG_MESSAGES = {code: f"LOADNG_{name}" for code, name in loadng.MESSAGES.items()}
ICMPV6_MESSAGES = {
    1: "DESTINATION_UNREACHABLE",
    2: "PACKET_TOO_BIG",
    3: "TIME_EXCEEDED",
    4: "PARAMETER_PROBLEM",
    ECHO_REQUEST: "ECHO_REQUEST",
    ECHO_REPLY: "ECHO_REPLY",
    133: "ROUTER_SOLICITATION",
    ROUTER_ADVERTISEMENT: "ROUTER_ADVERTISEMENT",
    135: "NEIGHBOR_SOLICITATION",
    136: "NEIGHBOR_ADVERTISEMENT",
}

MESSAGE_NAMES = frozenset(
    {
        *MAC_MESSAGES.values(),
        *mac.COMMANDS.values(),
        *LBP_MESSAGES.values(),
        *LOADNG_MESSAGES.values(),
        *ICMPV6_MESSAGES.values(),
        *echonet.SERVICES.values(),
        # As far as a frame could be read:
        *("SECURED", "SEGMENT", "FRAGMENT", "LBP", "LOADNG", "CFA", "IP", "ICMPV6", "UDP", "ECHONET"),
    }
)
