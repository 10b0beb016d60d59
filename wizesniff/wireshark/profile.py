"""The files of the Wize profile: columns and colouring rules."""

NAME = "Wize"

_COLUMNS = {
    "No.": "%m",
    "Time": "%Yut",
    "Ch": "%Cus:wize.radio.channel:0:U",
    "dBm": "%Cus:wize.radio.rssi_dbm:0:U",
    "Source": "%s",
    "Destination": "%d",
    "Protocol": "%p",
    "Checks": "%Cus:wize.checks:0:R",
    "Delay": "%Cus:wize.delay_s:0:U",
    "Info": "%i",
}

# The first rule that matches gives the colours: name, filter, background, text.
_RULES = [
    ("Malformed or damaged", 'wize.kind == "malformed" || wize.checks.crc == "bad"', "a40000", "ffffff"),
    ("Bad hash", "wize.expert.bad_kmac || wize.expert.bad_kenc || wize.expert.bad_klog", "ffb3a7", "12272e"),
    ("Not Wize", 'wize.kind == "foreign"', "ffffff", "8a8a8a"),
    ("Refused command", "wize.app.error_code > 0", "ffe29a", "12272e"),
    ("Command", 'wize.message contains "COMMAND"', "eedcff", "12272e"),
    ("Response", 'wize.message contains "RESPONSE"', "d6e8ff", "12272e"),
    ("Installation", 'wize.message contains "INST"', "d3f5f2", "12272e"),
    ("Download", 'wize.kind == "download"', "e8e8e8", "12272e"),
    ("Deciphered data", "wize.plaintext", "e4ffc7", "12272e"),
]


def files() -> dict[str, str]:
    columns = ", ".join(f'"{title}", "{form}"' for title, form in _COLUMNS.items())
    rules = (f"@{name}@{rule}@{_colour(back)}{_colour(text)}\n" for name, rule, back, text in _RULES)
    return {"preferences": f"gui.column.format: {columns}\n", "colorfilters": "".join(rules)}


def _colour(rgb: str) -> str:
    return f"[{','.join(str(257 * part) for part in bytes.fromhex(rgb))}]"
