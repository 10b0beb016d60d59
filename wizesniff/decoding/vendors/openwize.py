"""OpenWize's parameter XML. It gives sizes and names, but no types."""

import re
from collections.abc import Iterator
from os import PathLike

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from dissectors.wize.parameters import FIRST_VENDOR_ID
from wizesniff.core.errors import WizesniffError
from wizesniff.decoding.vendors.entries import Entry

_LONGEST_NUMBER = 4
_SHORTEST_KEY = 8
_KEY = re.compile("KEY|KMAC|KENC|KCHG|KMOB|KLOG|PSK", re.IGNORECASE)
_PASSWORD = re.compile("PASSW|PWD|SECRET", re.IGNORECASE)


def is_xml(text: str) -> bool:
    return re.match(r"\s*<(?:[?!]|[\w:]*Param)", text) is not None


def xml_entries(path: str | PathLike[str], text: str) -> Iterator[tuple[str, Entry]]:
    """The vendor's parameters, each with its place. Such files repeat the common ones, which are passed over."""
    try:
        root = fromstring(text, forbid_entities=True, forbid_external=True)
    except ParseError as error:
        raise WizesniffError(f"{path} is not valid XML ({error}); mend it there") from None
    except DefusedXmlException:
        raise WizesniffError(f"{path} declares XML entities, which are never expanded; remove them") from None
    parameters = [each.attrib for each in root.iterfind(".//{*}Parameter")]
    if not parameters and root.find(".//{*}RestrictionList") is None:
        raise WizesniffError(f"{path} has no Parameter element; give one of OpenWize's *Params.xml files")
    for number, given in enumerate(parameters, 1):
        id, name, size = (given.get(each, "").strip() for each in ("id", "name", "size"))
        id = "0x" + id.lower().removeprefix("0x")
        if not re.fullmatch("0x[0-9a-f]{1,2}", id) or int(id, 16) >= FIRST_VENDOR_ID:
            meaning = " ".join(given.get("desc", "").split())
            yield f"Parameter {number}", Entry("", id, name, size, _likely_type(name, size), meaning=meaning)


def _likely_type(name: str, size: str) -> str:
    count = int(size) if re.fullmatch("[0-9]{1,3}", size) else 0
    if _PASSWORD.search(name) or (count >= _SHORTEST_KEY and _KEY.search(name)):
        return "key"
    return "uint" if count <= _LONGEST_NUMBER else "bytes"
