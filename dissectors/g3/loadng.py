"""LOADng, the routing protocol of G3-PLC."""

from dissectors.fields import BytesField, IntField
from dissectors.layer import Layer

MESSAGES = {0: "RREQ", 1: "RREP", 2: "RERR", 252: "PREQ", 253: "PREP", 254: "RLCREQ", 255: "RLCREP"}
MEANINGS = {
    "RREQ": "route request",
    "RREP": "route reply",
    "RERR": "route error",
    "PREQ": "path request",
    "PREP": "path reply",
    "RLCREQ": "reverse link cost request",
    "RLCREP": "reverse link cost reply",
}


class Loadng(Layer):
    name = "LOADng"
    section = "loadng"
    fields_desc = [IntField("message_type", "Message", names=MESSAGES), BytesField("data", "Data")]
