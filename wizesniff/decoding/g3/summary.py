"""What a G3 or ECHONET Lite record says, in a few words."""

from dissectors.g3 import lbp, loadng
from dissectors.g3.echonet import layer_for
from dissectors.layer import Record
from wizesniff.core.text import counted


def summarize(sections: dict[str, Record], message: str | None) -> str:
    if record := sections.get("echonet"):
        return f"TID 0x{record['tid']:04X} {layer_for(record.get('esv')).describe(record)}".rstrip()
    if record := sections.get("icmpv6"):
        if "identifier" in record:
            return f"id {record['identifier']} seq {record['sequence']}, {_size(record['data'])}"
        return f"type {record['type']} code {record['code']}"
    if record := sections.get("udp"):
        return f"port {record['source_port']} to {record['destination_port']}, {_size(record['data'])}"
    if record := sections.get("ip"):
        return f"protocol {record['protocol']}"
    if record := sections.get("lbp"):
        return ", ".join(_join_words(record, sections.get("eap", {})))
    if record := sections.get("loadng"):
        return loadng.MEANINGS.get(loadng.MESSAGES.get(record["message_type"], ""), "")
    if message == "FRAGMENT" and (record := sections.get("fragment")):
        return f"tag {record['tag']}, from byte {record['offset']} of {record['size']}"
    if message == "SEGMENT":
        return f"number {sections['segment']['count']}"
    if message == "SECURED" and (record := sections.get("security")):
        return f"ciphered with key {record['key_index']}"
    return ""


def _size(data: str) -> str:
    return counted(len(data) // 2, "byte")


def _join_words(record: Record, eap: Record) -> list[str]:
    words = []
    if "step" in eap:
        words.append(f"EAP-PSK {eap['step']}")
    elif eap:
        words.append(f"EAP {lbp.EAP_CODES.get(eap['code'], eap['code'])}")
    if eap.get("result", lbp.SUCCESS) != lbp.SUCCESS:
        words.append(lbp.RESULTS.get(eap["result"], "no result"))
    if record["short_address"]:
        words.append(f"short address {record['short_address']}")
    words += [f"group key {each['key_index']}" for each in record["parameters"] if "key" in each]
    return words or [f"for {record['eui64']}"]
