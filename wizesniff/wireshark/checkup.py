"""`wizesniff wireshark check`: tries the installed dissector and extcap as Wireshark would."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from dissectors.wize.data import Data
from dissectors.wize.llc import LLCExchange
from dissectors.wize.pres import PresExchange
from wizesniff.core.errors import WizesniffError
from wizesniff.core.events import RawFrame
from wizesniff.security.keyring import KeyRing
from wizesniff.security.sealing import seal
from wizesniff.sinks.pcapng import PcapngWriter
from wizesniff.wireshark import tshark
from wizesniff.wireshark.folders import Folders
from wizesniff.wireshark.installer import programs

_REMEDY = "run wizesniff wireshark install"
_SAMPLE_KEYS = f"kind,id,key\nkmac,*,{'a1' * 16}\nkenc1,*,{'b2' * 16}\n"
_SAMPLE_DATA = b"sample"


def check(folders: Folders) -> Iterator[str]:
    """Yields a line for each thing that works, and raises at the first that does not."""
    program = tshark.find()
    if obstacle := program.obstacle():
        raise WizesniffError(obstacle)
    yield f"{program.name}, with Lua: {program.path}"
    plugin, *extcaps = programs(folders)
    if not plugin.path.is_file():
        raise WizesniffError(f"the dissector is not installed for this user; {_REMEDY}")
    if plugin.path.read_bytes() != plugin.content:
        raise WizesniffError(f"{plugin.path} is stale: it is not this wizesniff's dissector; {_REMEDY}")
    _dissect_sample(program)
    yield f"the dissector verifies and deciphers a sample: {plugin.path}"
    extcap = extcaps[0 if program.version < (4, 2) else -1].path
    if not extcap.is_file():
        raise WizesniffError(f"the extcap is not installed for this user; {_REMEDY}")
    if "interface {" not in tshark.run(extcap, "--extcap-interfaces").stdout:
        raise WizesniffError(f"{extcap} is stale: the wizesniff that it starts is gone; {_REMEDY}")
    yield f"the extcap lists its interfaces: {extcap}"
    if tshark.is_root():
        yield "you are root: this tshark allows that, but Wireshark 4.4 and later would ignore the dissector"


def _dissect_sample(program: tshark.Tshark) -> None:
    with tempfile.TemporaryDirectory() as folder:
        keys, capture = Path(folder, "keys.csv"), Path(folder, "sample.pcapng")
        keys.write_text(_SAMPLE_KEYS)
        packet = LLCExchange() / PresExchange(key_index=1) / Data(data=_SAMPLE_DATA)
        with capture.open("wb") as stream:
            PcapngWriter(stream).write(RawFrame(bytes(seal(packet, KeyRing.load(keys)))))
        result = tshark.run(
            program.path, "-r", capture, "-o", f"wize.keyring:{keys}", "-T", "fields", "-e", "wize.plaintext"
        )
    if _SAMPLE_DATA.hex() in result.stdout:
        return
    if "Lua" in result.stderr:
        cause = " ".join(result.stderr[result.stderr.index("Lua") :].splitlines()[:2])
        raise WizesniffError(f"tshark could not load a plugin ({cause}); remove the plugin that it names")
    if "unknown preference" not in result.stderr and result.returncode:
        raise WizesniffError(
            f"tshark failed on a sample ({result.stderr.strip()[-200:]}); put that right first"
        )
    if not result.returncode:
        raise WizesniffError(
            "tshark does not decipher a sample; enable Wize under Analyze > Enabled Protocols"
        )
    if tshark.is_root():
        raise WizesniffError("tshark ignores the dissector, as it may for root; run as an ordinary user")
    raise WizesniffError(
        "tshark does not load the dissector; see that init.lua enables Lua, and that "
        "tshark -G folders names the same personal Lua plugin folder"
    )
