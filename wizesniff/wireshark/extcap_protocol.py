"""The sentences in which an extcap tells Wireshark its interfaces and their options."""

import argparse
from collections.abc import Iterator

from wizesniff.core.text import printable

LINK_TYPE = 252
"""As in dissectors.wize.capture, which would bring in Scapy."""

UNSET = "default"
"""The choice that leaves an option out. A list in Wireshark's dialog always has one chosen."""

_CAPITALS = {word.lower(): word for word in ("CA", "CRC", "IQ", "MQTT", "PPM", "RSSI")}


def sentence(kind: str, **values: object) -> str:
    """The format has no escapes, so braces are left out."""
    texts = {
        name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in values.items()
    }
    plain = {name: printable(text).replace("{", "(").replace("}", ")") for name, text in texts.items()}
    return kind + " " + "".join(f"{{{name}={text}}}" for name, text in plain.items())


def option_sentences(number: int, action: argparse.Action, *, saved: bool) -> Iterator[str]:
    """One of `live`'s options as a row of Wireshark's dialog. `live` itself checks the value."""
    label = " ".join(_CAPITALS.get(word, word) for word in action.dest.split("_"))
    details: dict[str, object] = {"type": "string"}
    if action.nargs == 0:
        details = {"type": "boolflag"}
    elif action.choices:
        details = {"type": "selector"}
    elif action.metavar == "FILE" and action.dest.startswith("mqtt"):
        details = {"type": "fileselect", "mustexist": True}
    yield sentence(
        "arg",
        number=number,
        call=action.option_strings[-1],
        display=label[0].upper() + label[1:],
        tooltip=action.help,
        save=saved,
        **details,
    )
    if action.choices:
        for choice in [UNSET] * (action.default is None) + list(action.choices):
            chosen = choice == (action.default or UNSET)
            yield sentence("value", arg=number, value=choice, display=choice, default=chosen)
