"""Signs and enciphers frames built from the layers, for tests and simulations. Nothing here sends them."""

from scapy.packet import Packet

from dissectors.layer import xor
from dissectors.wize.crc import CRC_SIZE
from dissectors.wize.data import Ciphered
from dissectors.wize.llc import LLCDownload, LLCExchange
from dissectors.wize.pres import IN_CLEAR, KCHG_INDEX, PresAnyExchange, PresDownload
from wizesniff.core.errors import WizesniffError
from wizesniff.security import hashes
from wizesniff.security.keyring import KeyRing, Keys


def seal(packet: Packet, keys: KeyRing) -> Packet:
    """A copy of a frame whose bytes are enciphered and signed, with the newest key of each kind.

    Its layers still show the message in clear. The CRC and parity are computed anew.
    """
    sealed = packet.copy()
    pres = sealed.payload
    if isinstance(pres.payload, Ciphered):
        raise WizesniffError(
            "the message was never deciphered, so it cannot be sealed; decode it with its key"
        )
    if isinstance(sealed, LLCExchange) and isinstance(pres, PresAnyExchange):
        pres.state["keystream"] = None
        _seal_exchange(sealed, pres, keys)
    elif isinstance(sealed, LLCDownload) and isinstance(pres, PresDownload):
        pres.state["keystream"] = None
        _seal_download(sealed, pres, keys)
    else:
        raise WizesniffError(
            "seal takes an LLC layer with its PRES layer: LLCExchange() / PresExchange() / ..."
        )
    return sealed


def _seal_exchange(llc: LLCExchange, pres: PresAnyExchange, keys: KeyRing) -> None:
    if llc.explicit:
        llc.length = None
    llc.crc, llc.state["block_crc"] = None, b""
    network, index, device = pres.record().get("network_id"), pres.key_index, llc.describe(llc.record())
    kmac = kenc = _newest(keys.kmac(network), f"kmac for network {'*' if network is None else network}")
    if index != IN_CLEAR:
        kenc = _newest(
            keys.kenc(device, index), f"{'kchg' if index == KCHG_INDEX else f'kenc{index}'} for {device}"
        )
    rules = hashes.exchange_hashes(type(pres))
    clear = bytes(llc)[:-CRC_SIZE]
    body = rules.seal(clear, index, kmac, kenc)
    pres.hash_kmac = body[rules.kmac]
    if rules.kenc:
        pres.hash_kenc = body[rules.kenc]
    if index != IN_CLEAR:
        pres.state["keystream"] = xor(clear[rules.message], body[rules.message])


def _seal_download(llc: LLCDownload, pres: PresDownload, keys: KeyRing) -> None:
    llc.crc = llc.parity = llc.state["damage"] = None
    clear = bytes(llc)[: -LLCDownload.trailer_size()]
    body = hashes.seal_download(clear, _newest(keys.klog(llc.download_id), f"klog for {llc.download_id}"))
    pres.hash_klog = body[hashes.DOWNLOAD_KLOG]
    pres.state["keystream"] = xor(clear[hashes.DOWNLOAD_MESSAGE], body[hashes.DOWNLOAD_MESSAGE])


def _newest(keys: Keys, what: str) -> bytes:
    if not keys:
        raise WizesniffError(f"the key ring has no {what}; add that row")
    return keys[0]
