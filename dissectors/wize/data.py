"""DATA and the download block, whose contents the common specifications leave to others."""

import re
from copy import copy
from functools import lru_cache
from keyword import iskeyword

from dissectors.fields import BytesField, RecordField
from dissectors.layer import Layer
from dissectors.wize.message import Message

BLOCK_SIZE = 210

APPLICATIONS = {
    0x00: "APP-WTR",
    0x01: "APP-GAS",
    0x02: "generic frame",
    0x03: "shut-off valve",
    0x11: "APP-GAS",
    0x90: "M-Bus full frame",
    0x91: "M-Bus compact frame",
    0x92: "M-Bus format frame",
    **dict.fromkeys(range(0xA0, 0xC0), "manufacturer specific"),
    0xCF: "M-Bus over Wize",
    0xFC: "APP-INSTALL",
    0xFD: "APP-ADMIN",
    0xFE: "APP-OPEN",
    0xFF: "APP-EXT",
}


class Data(Message):
    """Readings, alarms and states, in the format of the application that `app_id` names."""

    name = flow = "DATA"
    brief = "{data}"
    fields_desc = [BytesField("data", "Data")]


_TAKEN_NAMES = {*dir(Data), "self"}


@lru_cache(maxsize=1024)
def described_data(fields: tuple[RecordField, ...]) -> type[Data]:
    """A layer for DATA with the fields that a dictionary gives. Their names are made fit for attributes."""
    renamed: dict[str, RecordField] = {}
    for field in map(copy, fields):
        field.name = re.sub(r"\W|^(?=\d)", "_", field.name)
        while field.name in renamed or iskeyword(field.name) or field.name in _TAKEN_NAMES:
            field.name += "_"
        renamed[field.name] = field
    return type("DescribedData", (Data,), {"name": "DATA", "brief": "", "fields_desc": [*renamed.values()]})


class DownloadBlock(Message):
    """One piece of a firmware image. A shorter one is filled up with zeros."""

    name = flow = "DOWNLOAD"
    fields_desc = [BytesField("data", "Data", BLOCK_SIZE)]


class Ciphered(Layer):
    """Application bytes that were not deciphered."""

    name = "Ciphered"
    fields_desc = [BytesField("data", "Ciphered bytes")]
