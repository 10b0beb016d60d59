"""The sentences in which an extcap tells Wireshark its interfaces and their options."""

from wizesniff.core.text import printable

LINK_TYPE = 252
"""As in dissectors.wize.capture, which would bring in Scapy."""


def sentence(kind: str, **values: object) -> str:
    """The format has no escapes, so braces are left out."""
    texts = {
        name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in values.items()
    }
    plain = {name: printable(text).replace("{", "(").replace("}", ")") for name, text in texts.items()}
    return kind + " " + "".join(f"{{{name}={text}}}" for name, text in plain.items())
