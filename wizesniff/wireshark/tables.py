"""All that the Lua runtime takes from the Python code: layouts, parameters, errors, texts and limits."""

import sys

from dissectors.fields import NumberField
from dissectors.layer import Layer
from dissectors.wize import capture, commands, crc, llc, pres, reed_solomon, responses
from dissectors.wize.application import MESSAGES
from dissectors.wize.data import APPLICATIONS
from dissectors.wize.exposure import KEY_MESSAGE_SIZES, KEY_MESSAGES, TELLING_FIELDS
from dissectors.wize.fields import WIZE_EPOCH
from dissectors.wize.message import FLOWS, Message
from dissectors.wize.parameters import FIRST_VENDOR_ID, PARAMETERS
from wizesniff import __version__
from wizesniff.core import phy, spreadsheet
from wizesniff.decoding.field_catalog import DERIVED
from wizesniff.decoding.vendors import entries
from wizesniff.decoding.wize.data import MBUS_APP_ID
from wizesniff.decoding.wize.messages import WITHOUT_LAYOUT
from wizesniff.decoding.wize.problems import TEXTS
from wizesniff.security import keyring, keyrows, learned
from wizesniff.sinks.grades import CHECK_NAMES
from wizesniff.wireshark.layouts import WIRESHARK_TYPES, Layouts, Table, members, reconcile, runs
from wizesniff.wireshark.mbus_tables import mbus_tables
from wizesniff.wireshark.trust_tables import trust_tables

_EXPERTS = {
    (
        "MALFORMED",
        "ERROR",
    ): "cut_short too_short length_mismatch unknown_version message_length parameter_cut data_length",
    ("CHECKSUM", "ERROR"): "beyond_repair",
    ("CHECKSUM", "WARN"): "crc_bad crc_bad_hash_ok c_field_damaged length_damaged",
    ("SECURITY", "WARN"): "kchg_not_used kchg_misused key_withheld",
    (
        "PROTOCOL",
        "WARN",
    ): "too_long two_crc_blocks unknown_c_field install_ciphered unknown_command parameter_range value_range not_bcd",
}
"""Wireshark's group and severity by problem code. Any other problem is a note."""

_EXPLAINED_IN_LUA = (responses.ResponseError, responses.ResponseCmdError, responses.ResponseMisfit)


def wize_tables(layouts: Layouts) -> Table:
    return {
        "VERSION": __version__,
        **_layers(layouts),
        "DERIVED": [(each.name, each.label, WIRESHARK_TYPES[each.type]) for each in DERIVED],
        **_constants(),
        **_file_rules(layouts),
        "PARAMETERS": {id: _parameter(layouts, id) for id in PARAMETERS},
        "ERRORS": {
            command: {code: error._asdict() for code, error in errors.items()}
            for command, errors in responses.ERRORS.items()
        },
        "UNSUPPORTED_ERROR": responses.UNSUPPORTED_ERROR._asdict(),
        "RESERVED_ERROR": responses.RESERVED_ERROR._asdict(),
        "PROBLEMS": {code: _problem(code) for code in TEXTS},
        "AIRTIMES": {name: _airtime(name) for name in phy.MODULATIONS},
        "MIDDLE_AIRTIME": _airtime(phy.MODULATIONS[0], phy.MODULATIONS[-1]),
    }


def _layers(layouts: Layouts) -> Table:
    c_fields = {flow: c_field for c_field, flow in FLOWS.items()}
    by_control = {
        name: {top: layer for top in range(16) if (layer := pres.pres_layer(c_field, pres.CI_WIZE, top << 4))}
        for name, c_field in (("PRES", c_fields["DATA"]), ("PRES_OF_INSTPONG", c_fields["INSTPONG"]))
    }
    layers: list[type[Layer]] = [capture.RadioHeader, llc.LLCExchange, llc.LLCFormatA, llc.LLCDownload]
    layers += [layer for choices in by_control.values() for layer in choices.values()]
    layers += [pres.PresDownload, *MESSAGES]
    described = {layer.__name__: _layer(layouts, layer) for layer in layers}
    reconcile(list(described.values()))
    return {
        "LAYERS": described,
        **{
            name: {top: each.__name__ for top, each in choices.items()}
            for name, choices in by_control.items()
        },
        "MESSAGES": {flow: [each.__name__ for each in MESSAGES if each.flow == flow] for flow in c_fields},
    }


def _layer(layouts: Layouts, layer: type[Layer]) -> Table:
    explainer = next(each for each in layer.__mro__ if "explain" in vars(each))
    if explainer not in (Layer, *_EXPLAINED_IN_LUA):
        raise NotImplementedError(f"{layer.__name__}.explain has no counterpart in lua/src/messages.lua")
    table = layouts.layer(layer, f"{layer.section}.")
    if issubclass(layer, Message):
        table["departure"] = layer.departure and layer.departure[0]
        table["shortest"] = max(layer.shortest, layer.fixed_size())
    return table | {
        "is_error": explainer is not Layer or None,
        "is_fallback": layer in WITHOUT_LAYOUT or None,
    }


def _parameter(layouts: Layouts, id: int) -> Table:
    definition = PARAMETERS[id]
    has_parts = definition.field.kind == "item"
    filter_name = "app.parameters.value" if has_parts else f"parameter.{definition.name.lower()}"
    table = layouts.field(definition.field, filter_name) | {"range": runs(definition.range)}
    # The record's name for the whole is taken by the value in words.
    return table | {"filter": f"parameter.{definition.name.lower()}"}


def _problem(code: str) -> Table:
    listed = (expert for expert, codes in _EXPERTS.items() if code in codes.split())
    group, severity = next(listed, ("PROTOCOL", "NOTE"))
    return {"text": TEXTS[code], "group": group, "severity": severity}


def _airtime(*modulations: str) -> Table:
    """The mean of those modulations."""
    empty, one_byte = (
        sum(phy.airtime_s(size, each) for each in modulations) / len(modulations) for size in (0, 1)
    )
    return {"lead_in_s": round(empty, 9), "byte_s": round(one_byte - empty, 9)}


def _constants() -> Table:
    return {
        **members(capture, "HEADER_VERSION"),
        **members(crc, "CRC_SIZE FIRST_BLOCK"),
        **members(llc, "HEADER_SIZE MAX_EXCHANGE_LENGTH DOWNLOAD_LENGTH DOWNLOAD_SIZE"),
        **members(pres, "CI_WIZE CI_EARLY IN_CLEAR KCHG_INDEX"),
        **members(reed_solomon, "PARITY_SIZE CODE_SIZE FIELD_POLYNOMIAL"),
        **members(commands, "KMAC COMMANDS SHORTEST_WITH_KEY SHORTEST_BLOCK_INTERVAL_S"),
        **members(responses, "UNSUPPORTED NO_ERROR"),
        "MBUS": mbus_tables(),
        "MBUS_APP_ID": MBUS_APP_ID,
        "WIZE_EPOCH": WIZE_EPOCH,
        "FLOWS": FLOWS,
        "APPLICATIONS": APPLICATIONS,
        "CHECK_NAMES": CHECK_NAMES,
        "KEY_COMMANDS": set(commands.KEY_COMMANDS),
        "KEY_MESSAGES": [each.__name__ for each in KEY_MESSAGES],
        "TELLING_FIELDS": TELLING_FIELDS,
        "TRUST": trust_tables(),
        "STANDINGS": {each.name: each.value for each in learned.Standing},
        "KEY_MESSAGE_SIZES": KEY_MESSAGE_SIZES,
        "LONGEST_KEY_MESSAGE": max(KEY_MESSAGE_SIZES),
    }


def _file_rules(layouts: Layouts) -> Table:
    """For the key ring and the vendor dictionary."""
    number = layouts.field(NumberField("number", ""))
    types = {name: number | coding | {"size": None} for name, coding in entries.NUMBER_TYPES.items()}
    types |= {
        name: layouts.field(make(name, "", 1)) | {"size": None} for name, make in entries.BYTES_TYPES.items()
    }
    types |= {name: layouts.field(make(name, "")) for name, make in entries.FIXED_TYPES.items()}
    return {
        **members(spreadsheet, "MAX_TABLE_BYTES"),
        **members(keyring, "MAX_KEYS_PER_ID"),
        **members(learned, "MAX_LEARNED_PER_ID"),
        **members(entries, "MAX_VALUE_SIZE MAX_INTEGER_SIZE"),
        "ANY": keyrows.ANY,
        "KEY_KINDS": keyrows.KINDS,
        "NUMBERED_KINDS": keyrows._NUMBERED,
        "FIRST_VENDOR_ID": FIRST_VENDOR_ID,
        "VENDOR_TYPES": {name: types[name] for name in entries.TYPES},
        "VENDOR_TYPE_NAMES": ", ".join(entries.TYPES),
        "CP1252": {byte: ord(bytes([byte]).decode("cp1252", "replace")) for byte in range(0x80, 0xA0)},
        "SPACES": {code for code in range(0x80, sys.maxunicode) if chr(code).isspace()},
    }
