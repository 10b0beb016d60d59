"""What simulated meters put in DATA. The gas and water layers are not public, so they send M-Bus."""

from collections.abc import Callable
from functools import lru_cache

from dissectors.wize.fields import ManufacturerField, SerialField
from wizesniff.simulate.wize.wire import Address

GAS, WATER = 0x03, 0x07

_CONTROL_AND_LONG_HEADER = bytes([0x14, 0x72])
_NO_STATUS_NO_CIPHER = bytes(3)
_LITRES_IN_8_DIGITS = bytes([0x0C, 0x13])
_digits: Callable[[str | int], bytes] = SerialField().encode
_manufacturer: Callable[[str], bytes] = ManufacturerField().encode


def mbus_volume(address: Address, access_number: int, litres: int) -> bytes:
    header = _identity(address) + bytes([access_number % 256]) + _NO_STATUS_NO_CIPHER
    return header + _LITRES_IN_8_DIGITS + _digits(litres % 10**8)


@lru_cache(maxsize=65_536)
def _identity(address: Address) -> bytes:
    maker = _manufacturer(address.manufacturer)
    return (
        _CONTROL_AND_LONG_HEADER
        + _digits(address.serial)
        + maker
        + bytes([address.version, address.device_type])
    )
