"""Holds what pyshark gives for a packet against the Python record."""

from collections import defaultdict

import wizesniff

PYTHON_ONLY = ("number", "time", "app.readings", "app.fields")
WIRESHARK_ONLY = (
    *("radio", "llc", "pres", "app", "checks", "app.parameters", "app.pongs", "ciphertext", "undecoded"),
    *(
        "radio.header_version",
        "radio.header_length",
        "radio.reserved",
        "radio.time_absent",
        "radio.crc_absent",
    ),
    *("number", "time", "problems", "app.parameters.number"),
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
    if not isinstance(expected, str):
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


def assert_same_fields(capture, keys=None, **options):
    """Returns the frames that were compared."""
    compared = []
    frames = wizesniff.read(capture, keys, **options)
    with wizesniff.pyshark_capture(capture, keys, **options) as packets:
        for frame, packet in zip(frames, packets, strict=True):
            assert "_ws.lua.error" not in str([layer._all_fields for layer in packet.layers])
            if any(problem.code in NOT_FROM_THE_L_FIELD for problem in frame.problems):
                continue
            record = frame.to_dict()
            record["problems"] = [each for each in record["problems"] if each["code"] != "application_failed"]
            expected = {
                name: values for name, values in flattened(record).items() if not name.startswith(PYTHON_ONLY)
            }
            shown = shown_fields(packet.wize, expected)
            shown = {name: values for name, values in shown.items() if name not in WIRESHARK_ONLY}
            wrong = {name for name in {*shown, *expected} if shown.get(name) != expected.get(name)}
            differences = {name: (shown.get(name), expected.get(name)) for name in wrong}
            assert not wrong, f"frame {frame.number}, {bytes(frame.raw).hex()}: {differences}"
            compared.append(frame)
    return compared
