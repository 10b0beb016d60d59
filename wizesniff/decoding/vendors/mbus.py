"""M-Bus over Wize (EN 13757-8): one control byte, then M-Bus from its CI-field."""

from typing import Any

from dissectors.layer import Record

APP_ID = 0xCF

_LONG_FRAME, _STOP = 0x68, 0x16
_RESPONSE_HEADER = b"\x08\x00"


def read_mbus(data: bytes) -> tuple[list[Record], str | None]:
    """The readings, and why there may be more."""
    import pymbusparser

    try:
        parsed = pymbusparser.parse(_as_wired_frame(data[1:]), include_enrichment=False)
    except pymbusparser.MbusParserError as error:
        return [], str(error)
    except BaseException as error:
        # A panic in the parser's Rust code arrives as a BaseException with no importable class.
        if type(error).__name__ != "PanicException":
            raise
        return [], "the M-Bus parser gave up"
    doubts = "; ".join(each["message"] for each in parsed.get("diagnostics", ()))
    return [_reading(record) for record in parsed.get("records", ())], doubts or None


def reading_text(reading: Record) -> str:
    details = [f"{name} {reading[name]}" for name in ("storage", "tariff", "subunit") if reading[name]]
    if reading["function"] not in ("Instantaneous value", reading["quantity"]):
        details.insert(0, reading["function"].lower())
    text = f"{reading['quantity']} {reading['value']} {reading['unit'] or ''}".rstrip()
    return f"{text} ({', '.join(details)})" if details else text


def _as_wired_frame(application: bytes) -> bytes:
    """The parser takes only whole frames."""
    body = _RESPONSE_HEADER + application
    return bytes([_LONG_FRAME, len(body), len(body), _LONG_FRAME, *body, sum(body) & 0xFF, _STOP])


def _reading(record: dict[str, Any]) -> Record:
    value = record["value"].get("value", record["data_hex"].replace(" ", "").lower())
    if record["value"]["kind"] == "decimal":
        # A float holds 15 digits; a longer number stays exact as text.
        value = value if len(value) > 16 else float(value) if "." in value else int(value)
    return {
        "quantity": ", ".join(record["quantities"]) or record["function"],
        "value": value,
        "unit": record.get("unit"),
        "function": record["function"],
        "storage": record["storage_number"],
        "tariff": record["tariff"],
        "subunit": record["subunit"],
    }
