"""Holds what pyshark gives for a packet against the Python record."""

import re
from collections import defaultdict
from copy import deepcopy

import wizesniff
from tests.wireshark.harness import columns
from wizesniff.sinks.grades import assess

PYTHON_ONLY = ("number", "time")
WIRESHARK_ONLY = (
    *("radio", "llc", "pres", "app", "checks", "app.parameters", "app.pongs", "ciphertext", "undecoded"),
    *(
        "radio.header_version",
        "radio.header_length",
        "radio.reserved",
        "radio.time_absent",
        "radio.crc_absent",
    ),
    *(
        "number",
        "time",
        "problems",
        "app.parameters.number",
        "app.readings",
        "app.fields",
        "app.units",
        "meter",
    ),
    *("request_in", "response_in", "delay_s"),
)
NOT_FROM_THE_L_FIELD = ("leading_bytes", "length_missing")


def flattened(value, name="", into=None):
    """Each record name with its values in order."""
    into = defaultdict(list) if into is None else into
    if isinstance(value, dict):
        for key, each in value.items():
            flattened(each, f"{name}.{key}".lstrip("."), into)
    elif isinstance(value, list):
        for each in value:
            flattened(each, name, into)
    elif value is not None:
        into[name].append(value)
    return into


def _in_kind_of(expected, shown):
    """tshark's text for a field, as the record's type. Bytes come with colons, and a masked byte is an x."""
    if isinstance(expected, bool):
        return shown in ("1", "True")
    if not isinstance(expected, str):
        # tshark prints 15 digits of a number's field.
        if shown == str(expected) or ("x" not in shown and float(shown) == float(f"{float(expected):.15g}")):
            return expected
        return float(shown) if "x" not in shown else int(shown, 16)
    digits = shown.replace("<MISSING>", "").replace(":", "")
    return expected if shown == expected or digits == expected.replace("xx", "78") else shown


def shown_fields(layer, expected):
    prefix, fields = layer.layer_name + ".", {}
    for name, field in layer._all_fields.items():
        name = name.removeprefix(prefix) if name.startswith(prefix) else None
        if name and not name.startswith(("expert.", "parameter.")):
            likes = expected.get(name, [])
            fields[name] = [
                _in_kind_of(likes[index], each.show) if index < len(likes) else each.show
                for index, each in enumerate(field.all_fields)
            ]
    return fields


def _as_far_as_wireshark_reads(record, layer):
    """It says so where it stops. A value that is not a number is its `text`."""
    readings = (record["app"] or {}).get("readings", [])
    if "wize.expert.mbus_records" in str(layer._all_fields):
        del readings[len(layer.app_readings.all_fields) if layer.has_field("app_readings") else 0 :]
    for reading in readings:
        if isinstance(reading["value"], str):
            reading["text"] = reading.pop("value")
    for name in ("fields", "units") if "fields" in (record["app"] or {}) else ():
        record["app"][name] = {
            re.sub("[ .]", "_", key): value for key, value in record["app"].get(name, {}).items()
        }
    # A number's field cannot hold digits that are not decimal.
    for name in (each["text"].split()[0] for each in record["problems"] if each["code"] == "not_bcd"):
        if name in (record["app"] or {}).get("fields", ()):
            record.setdefault("field", []).append(f"{name}={record['app']['fields'].pop(name)}")


def _drop_application_failed(shown):
    """Its reasons are in the words of Python's M-Bus library."""
    problems = zip(shown.pop("problems.code", []), shown.pop("problems.text", []), strict=True)
    shown |= flattened(
        {
            "problems": [
                {"code": code, "text": text} for code, text in problems if code != "application_failed"
            ]
        }
    )


def assert_same_fields(capture, keys=None, **options):
    """Returns the frames that were compared."""
    compared = []
    frames = wizesniff.read(capture, keys, **options)
    with wizesniff.pyshark_capture(capture, keys, **options) as packets:
        for frame, packet in zip(frames, packets, strict=True):
            assert "_ws.lua.error" not in str([layer._all_fields for layer in packet.layers])
            if any(problem.code in NOT_FROM_THE_L_FIELD for problem in frame.problems):
                continue
            record = deepcopy(frame.to_dict())
            record["problems"] = [each for each in record["problems"] if each["code"] != "application_failed"]
            _as_far_as_wireshark_reads(record, packet.wize)
            expected = {
                name: values for name, values in flattened(record).items() if not name.startswith(PYTHON_ONLY)
            }
            shown = shown_fields(packet.wize, expected)
            shown = {name: values for name, values in shown.items() if name not in WIRESHARK_ONLY}
            _drop_application_failed(shown)
            wrong = {name for name in {*shown, *expected} if shown.get(name) != expected.get(name)}
            differences = {name: (shown.get(name), expected.get(name)) for name in wrong}
            assert not wrong, f"frame {frame.number}, {bytes(frame.raw).hex()}: {differences}"
            compared.append(frame)
    return compared


def assert_same_words(capture, keys=None, dictionary=None):
    """The packet list against the lines of `read`."""
    options = ("-o", 'gui.column.format:"Info","%i"')
    names = ("_ws.col.Info", "wize.checks", "wize.expert.mbus_records")
    rows = columns(capture, *names, options=options, keyring=keys, dictionary=dictionary)
    for frame, (info, checks, stops) in zip(
        wizesniff.read(capture, keys, dictionary=dictionary), rows, strict=True
    ):
        if not set(NOT_FROM_THE_L_FIELD) & set(dict(frame.problems)):
            words = f"{frame.message or frame.kind} {frame.summary()}".rstrip()
            # tshark 4.4 doubles a backslash.
            info, words = info.replace("\\", ""), words.replace("\\", "")
            assert stops or info == words or info.rpartition(" [")[0] == words, (info, words, frame.raw.hex())
            assert checks == assess(frame).words
