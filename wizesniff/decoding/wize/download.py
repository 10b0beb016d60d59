"""Repairs, verifies and deciphers a download frame."""

from dissectors.wize.crc import ends_in_crc
from dissectors.wize.data import DownloadBlock
from dissectors.wize.llc import DOWNLOAD_LENGTH, LLCDownload
from dissectors.wize.pres import PresDownload
from dissectors.wize.reed_solomon import PARITY_SIZE
from wizesniff.decoding.readers import reader
from wizesniff.decoding.wize.frame import WizeFrame
from wizesniff.decoding.wize.framing import repair
from wizesniff.decoding.wize.messages import range_problems
from wizesniff.decoding.wize.problems import problem
from wizesniff.security import hashes
from wizesniff.security.aes import key_that_signed
from wizesniff.security.keyring import KeyRing


def read_download(frame: WizeFrame, keys: KeyRing) -> None:
    raw, code_word = frame.raw, repair(frame.raw[1:])
    frame.kind, frame.message = "download", "DOWNLOAD"
    if raw[0] != DOWNLOAD_LENGTH:
        frame.problems.append(problem("length_damaged", length=raw[0]))
    if code_word is None:
        frame.problems.append(problem("beyond_repair"))
    sent = bytes([DOWNLOAD_LENGTH]) + (code_word or raw[1:])
    corrected = 0 if sent[1:] == raw[1:] else sum(a != b for a, b in zip(sent[1:], raw[1:], strict=True))
    frame.repaired = None if sent == raw else sent
    frame.llc = llc = reader(LLCDownload)(sent)
    llc["corrected_bytes"] = corrected
    body = sent[: -LLCDownload.trailer_size()]
    frame.pres = reader(PresDownload)(body[hashes.DOWNLOAD_HEADER_SIZE :])
    candidates = keys.klog(llc["download_id"])
    key = key_that_signed(candidates, hashes.klog_input(body), body[hashes.DOWNLOAD_KLOG])
    frame.checks = {
        "crc": "ok" if ends_in_crc(sent[:-PARITY_SIZE]) else "bad",
        "rs": "failed" if code_word is None else "corrected" if corrected else "ok",
        "klog": "ok" if key else "bad" if candidates else "no_key",
    }
    if frame.checks["crc"] == "ok":
        frame.problems += range_problems(PresDownload, body[hashes.DOWNLOAD_HEADER_SIZE :], frame.pres)
    if key:
        frame.klog = keys.klog_row(llc["download_id"], key.key)
        keys.learned.prove("klog", llc["download_id"], key.key)
        frame.plaintext = key.ctr(hashes.download_nonce(body), body[hashes.DOWNLOAD_MESSAGE])
        frame.app_layer, frame.app = DownloadBlock, reader(DownloadBlock)(frame.plaintext)
