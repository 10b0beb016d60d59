"""Reads the header and trailer of an exchange frame, and checks its hashes."""

from dataclasses import dataclass
from functools import lru_cache

from dissectors.layer import Record
from dissectors.wize.crc import CRC_SIZE
from dissectors.wize.llc import HEADER_SIZE, LLCExchange
from dissectors.wize.message import FLOWS
from dissectors.wize.pres import CI_EARLY, IN_CLEAR, KCHG_INDEX, PresAnyExchange, pres_layer
from wizesniff.core.events import Problem
from wizesniff.decoding.readers import Reader, reader
from wizesniff.decoding.wize.problems import problem
from wizesniff.security.aes import Aes, key_that_signed
from wizesniff.security.hashes import ExchangeHashes, exchange_hashes
from wizesniff.security.keyring import KeyRing
from wizesniff.security.learning import kmac_verified, kmacs_sent_to

read_llc = reader(LLCExchange)


@dataclass(frozen=True, slots=True)
class Layout:
    """All that follows from the C-field, the CI-field and L6Ctrl."""

    layer: type[PresAnyExchange]
    read: Reader
    hashes: ExchangeHashes
    shortest_body: int
    flow: str | None
    problems: tuple[Problem, ...]


def layout_of(body: bytes) -> Layout | None:
    """The layout of a frame without its CRC, or None if no Wize layout fits it."""
    if len(body) <= HEADER_SIZE:
        return None
    layout = _layout(body[1], body[HEADER_SIZE - 1], body[HEADER_SIZE])
    return layout if layout and len(body) >= layout.shortest_body else None


@lru_cache(maxsize=4096)
def _layout(c_field: int, ci_field: int, control: int) -> Layout | None:
    layer = pres_layer(c_field, ci_field, control)
    if layer is None:
        return None
    flow, read = FLOWS.get(c_field), reader(layer)
    pres = read(bytes([control]).ljust(layer.fixed_size(), b"\0"))
    departures = {
        "unknown_c_field": flow is None,
        "ci_b4": ci_field == CI_EARLY and pres["version"] != 0,
        "version_0": pres["version"] == 0,
        "version_2": pres["version"] == 2,
        "reserved_bit": pres.get("reserved"),
        "install_ciphered": flow in ("INSTPING", "INSTPONG") and pres["key_index"] != IN_CLEAR,
        "kchg_misused": flow == "DATA" and pres["key_index"] == KCHG_INDEX,
    }
    values = {"c_field": f"{c_field:02X}", "key_index": pres["key_index"]}
    problems = tuple(problem(code, **values) for code, found in departures.items() if found)
    return Layout(layer, read, exchange_hashes(layer), HEADER_SIZE + layer.fixed_size(), flow, problems)


@lru_cache(maxsize=4096)
def read_header(header: bytes) -> tuple[Record, str, Layout | None]:
    """What a frame says up to its L6Ctrl, which is the same for most frames of a device.

    The link layer's record, to be copied and given its CRC; the device; and the layout asked for.
    """
    llc = read_llc(header[:HEADER_SIZE] + bytes(CRC_SIZE))
    has_control = len(header) > HEADER_SIZE
    return (
        llc,
        device_name(llc),
        _layout(llc["c_field"], llc["ci_field"], header[-1]) if has_control else None,
    )


def device_name(llc: Record) -> str:
    return f"{llc['manufacturer']}-{llc['serial']}"


def check_hashes(
    body: bytes, hashes: ExchangeHashes, device: str, pres: Record, keys: KeyRing, checks: dict[str, str]
) -> tuple[Aes | None, Aes | None]:
    """Adds `kmac` and `kenc` to `checks`, and returns the keys that made those hashes."""
    network, index, has_learned = pres.get("network_id"), pres["key_index"], keys.learned.lessons
    candidates = keys.kmac(network)
    failure = "no_key" if not candidates or network in keys.networks_with_unknown_kmac else "bad"
    if has_learned:
        candidates += kmacs_sent_to(keys, device)
    signed = key_that_signed(candidates, hashes.kmac_input(body), body[hashes.kmac]) if candidates else None
    if signed and has_learned:
        kmac_verified(keys, network, device, signed.key)
    checks["kmac"] = "ok" if signed else failure
    if hashes.kenc is None:
        return signed, None
    if index != IN_CLEAR:
        candidates = keys.kenc(device, index)
        failure = "bad" if candidates else "no_key"
    key = key_that_signed(candidates, hashes.kenc_input(body), body[hashes.kenc]) if candidates else None
    checks["kenc"] = "ok" if key else failure
    return signed, key


def a_hash_verifies(body: bytes, keys: KeyRing) -> bool:
    layout = layout_of(body)
    if layout is None:
        return False
    checks: dict[str, str] = {}
    device = device_name(read_llc(body + bytes(CRC_SIZE)))
    check_hashes(body, layout.hashes, device, layout.read(body[HEADER_SIZE:]), keys, checks)
    return "ok" in checks.values()
