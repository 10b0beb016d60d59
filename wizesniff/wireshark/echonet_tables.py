"""All that the Lua runtime takes from the ECHONET Lite layers."""

from dissectors.g3 import echonet, objects, values
from wizesniff.decoding.g3.ip import ECHONET_PORT
from wizesniff.decoding.g3.problems import TEXTS
from wizesniff.wireshark.layouts import Layouts, Table, reconcile

_ANY_CLASS = "*"
_EXPERTS = {
    "not_echonet": ("MALFORMED", "ERROR"),
    "cut_short": ("MALFORMED", "ERROR"),
    "trailing_bytes": ("PROTOCOL", "WARN"),
    "unknown_service": ("PROTOCOL", "WARN"),
    "property_size": ("PROTOCOL", "WARN"),
}


def echonet_tables(layouts: Layouts) -> Table:
    layers = [layouts.layer(layer, "") for layer in echonet.LAYERS]
    reconcile(layers)
    classes = [(_ANY_CLASS, objects.COMMON_PROPERTIES), *objects.CLASS_PROPERTIES.items()]
    return {
        "PORT": ECHONET_PORT,
        "LAYERS": layers,
        "SERVICES": echonet.SERVICES,
        "ABOUT_DESTINATION": echonet.ABOUT_DESTINATION,
        "CLASSES": objects.CLASSES,
        "COUNT_CODES": values.COUNT_CODES,
        "CURRENT_CODES": values.CURRENT_CODES,
        "DAY_CODES": values.DAY_CODES,
        "NOT_MEASURED": values.NOT_MEASURED,
        "ANY_CLASS": _ANY_CLASS,
        "PROPERTIES": {
            owner: {epc: layouts.field(field) for epc, field in properties.items()}
            for owner, properties in classes
        },
        "PROBLEMS": {
            # Lua fills in text, so it formats the numbers itself.
            code: {"text": TEXTS[code].replace(":02X}", "}"), "group": group, "severity": severity}
            for code, (group, severity) in _EXPERTS.items()
        },
    }
