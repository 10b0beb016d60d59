"""Every output, error message, repr and report is searched for every key."""

import base64
import re
import subprocess

import pytest

import wizesniff
from tests.support import CAPTURES, ROOT, WIZESNIFF, need_tshark
from tests.terminal import on_terminal
from wizesniff.decoding.g3.keys import long_term_keys, psk_from_password
from wizesniff.layers import CommandAnnDownload, CommandWriteKey, LLCExchange, PresExchange

PASSWORD = "H7T4MBD93RFY"
IN_CLEAR = b"qzjxkvwpQZJXKVWP"
DEMO, G3 = CAPTURES / "demo.pcapng", CAPTURES / "g3.pcapng"


def keys_in(text):
    return {bytes.fromhex(digits) for digits in re.findall(r"\b[0-9a-f]{32}\b", text)}


def carried_keys(*captures, ring):
    """What `--show-keys` shows and masking hides."""
    for frame in (frame for capture in captures for frame in wizesniff.read(capture, ring)):
        shown, masked = (
            set(re.findall(r"'(\w{32})\w*'", str(frame.to_dict(show)))) for show in (True, False)
        )
        if "x" * 32 in masked:
            record = frame.to_dict(True)
            for section in (each for each in record.values() if isinstance(each, dict)):
                yield from keys_in(" ".join(set(re.findall(r"'(\w{32})\w*'", str(section))) & shown - masked))


def spellings(key):
    """Of any eight bytes of it in a row."""
    for start in range(len(key) - 7):
        piece = key[start : start + 8]
        yield from (piece, piece.hex().encode(), repr(piece)[2:-1].encode(), base64.b64encode(piece[:6]))
        yield "".join(map(str, piece)).encode()


def found(keys, output):
    squeezed = re.sub(rb"\x1b\[[0-9;]*m|<[^>]*>|0x|[\s:,]", b"", output)
    haystacks = (output, squeezed, squeezed.lower())
    return {key for key in keys if any(each in hay for each in spellings(key) for hay in haystacks)}


def output_of(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, check=False, **options)
    assert b"Traceback" not in result.stderr
    return result.stdout + result.stderr


@pytest.fixture
def ring(tmp_path):
    path = tmp_path / "ring.csv"
    path.write_text(
        (CAPTURES / "keys.csv").read_text() + (CAPTURES / "g3.keys.csv").read_text().split("key\n")[1]
    )
    return path


@pytest.fixture
def exposed(tmp_path, ring):
    """The demo, and a gateway that hands over keys in clear, once through noise."""
    header = LLCExchange(manufacturer="SIM", serial=10000001) / PresExchange(key_index=0, network_id=9)
    messages = (CommandWriteKey(key=IN_CLEAR * 2), CommandAnnDownload(klog=IN_CLEAR))
    frames = [bytes(wizesniff.seal(header / each, wizesniff.KeyRing.load(ring))) for each in messages]
    lines = [f"2026-03-02T13:00:00Z {frame.hex()}\n" for frame in (*frames, frames[0][:-1] + b"?")]
    path = tmp_path / "exposed.txt"
    path.write_text((CAPTURES / "demo.txt").read_text() + "".join(lines))
    return path


def test_no_key_shows(tmp_path, ring, exposed):
    carried = set(carried_keys(DEMO, G3, ring=ring))
    assert len(carried) == 3, "a Kmac, a Klog and a group key"
    psks = [*wizesniff.KeyRing.load(ring).psk(), psk_from_password(PASSWORD)]
    secret = {
        *keys_in(ring.read_text()),
        *carried,
        *psks,
        *(key for psk in psks for key in long_term_keys(psk)),
    }
    keys, one = secret | {IN_CLEAR, PASSWORD.encode()}, min(secret).hex()
    out = tmp_path / "out"
    out.mkdir()
    given = ("--keys", ring, "--kmac", one, "--route-b-password", PASSWORD)
    forms = [("--format", form) for form in ("text", "json", "csv")]
    commands = [
        *(("read", exposed, G3, *given, *form) for form in (*forms, ["-V"])),
        *(("stats", exposed, *given, *form) for form in forms),
        *(("firmware", exposed, *given, "-o", out, *form) for form in forms[:2]),
        *(("check", exposed, *given, "-V", *form) for form in (*forms, ("--format", "junit"))),
        ("check", exposed, *given, "--html", out / "wize.html"),
        ("check", G3, *given, "--html", out / "g3.html"),
        ("read", DEMO, G3, *given, "-w", out / "again.pcapng"),
        ("decode", *exposed.read_text().splitlines(), *given),
        ("live", "demo", "--count", 2, "-V"),
        # Keys in the wrong place, or spoilt.
        ("read", ring),
        ("read", one),
        ("read", DEMO, "--keys", one),
        ("read", DEMO, "--key", one),
        ("read", DEMO, "--kmac", one[:-1]),
        ("read", DEMO, "--kenc", one + "zz"),
        ("read", DEMO, "--dictionary", ring),
        ("read", DEMO, "--route-b-password", PASSWORD + "!"),
    ]
    for number, row in enumerate(("kmac,9,{}00", "{},9,kmac", "kmac,{},9", "kenc1,{},", "{}")):
        (tmp_path / f"{number}.csv").write_text("kind,id,key\n" + row.format(one))
        commands.append(("read", DEMO, "--keys", tmp_path / f"{number}.csv"))
    outputs = {command: output_of(WIZESNIFF, *command) for command in commands}
    outputs |= {path: path.read_bytes() for path in out.iterdir()}
    assert len(outputs) == len(commands) + 4
    outputs["terminal"] = on_terminal("read", exposed, G3, *given).raw.encode()
    outputs["shell"] = output_of(WIZESNIFF, "shell", *given, input=b"keys\n")
    loaded = wizesniff.KeyRing.load(ring)
    views = [
        (
            frame,
            frame.raw,
            frame.plaintext,
            frame.app,
            frame.packet,
            frame.packet.show(dump=True),
            frame.packet.command(),
            frame.packet.json(),
            frame.tree(),
        )
        for capture in (exposed, G3)
        for frame in wizesniff.read(capture, loaded)
    ]
    outputs["python"] = repr([loaded, views]).encode()
    assert {name: found(keys, output) for name, output in outputs.items() if found(keys, output)} == {}

    asked = output_of(WIZESNIFF, "read", exposed, G3, *given, "-V", "--show-keys")
    assert found(keys, asked) == carried | {IN_CLEAR}, "the search can find a key"


def test_no_key_shows_in_wireshark(ring):
    need_tshark()
    carried = set(carried_keys(DEMO, ring=ring))
    command = (
        "tshark",
        "-r",
        DEMO,
        "-X",
        f"lua_script:{ROOT / 'lua/wize.lua'}",
        "-o",
        f"wize.keyring:{ring}",
    )
    for form in (("-V", "-x"), ("-T", "json", "-x"), ("-T", "pdml")):
        assert found(carried | keys_in(ring.read_text()), output_of(*command, *form)) == set()
    assert found(carried, output_of(*command, "-V", "-o", "wize.show_keys:TRUE")) == carried != set()


def test_a_dictionarys_key_shows_nowhere(tmp_path, ring):
    (described := tmp_path / "meter.csv").write_text("app,id,name,size,type\nFE,,K,16,key\n,93,L,16,key\n")
    messages = {0x44: IN_CLEAR, 0x43: b"\x20\x93" + IN_CLEAR, 0x08: b"\x10\0\1\0\xa0\x93" + IN_CLEAR}
    packets = (
        LLCExchange(manufacturer="SIM", serial=10000001, c_field=c_field)
        / PresExchange(key_index=index, network_id=9, app_id=0xFE, counter=index)
        / message
        for index in (0, 1)
        for c_field, message in messages.items()
    )
    frames = (bytes(wizesniff.seal(packet, wizesniff.KeyRing.load(ring))) for packet in packets)
    (log := tmp_path / "log.txt").write_text(
        "".join(f"2026-03-02T13:00:{5 * at:02}Z {frame.hex()}\n" for at, frame in enumerate(frames))
    )
    given = (log, "--keys", ring, "--dictionary", described)
    pages = [tmp_path / f"{name}.html" for name in ("stats", "check")]
    commands = [
        ("read", *given, "-V"),
        ("read", *given, "--format", "csv"),
        ("read", *given, "-e", "app.fields.K", "-e", "app.parameters.value", "-e", "raw", "-e", "plaintext"),
        *((page.stem, *given, "--format", "json", "--html", page) for page in pages),
    ]
    outputs = [output_of(WIZESNIFF, *command) for command in commands]
    assert not any(b"error:" in output for output in outputs)
    assert not found({IN_CLEAR}, b" ".join([*outputs, *(page.read_bytes() for page in pages)]))
    assert found({IN_CLEAR}, output_of(WIZESNIFF, *commands[0], "--show-keys"))
