"""What simulated meters put in DATA. The gas and water layers are not public, so they send M-Bus."""

from dissectors.wize.fields import ManufacturerField, SerialField
from wizesniff.simulate.wire import Address

MBUS_OVER_WIZE, APP_OPEN = 0xCF, 0xFE
GAS, WATER, OTHER = 0x03, 0x07, 0x00

_CONTROL_AND_LONG_HEADER = bytes([0x14, 0x72])
_NO_STATUS_NO_CIPHER = bytes(3)
_LITRES_IN_8_DIGITS = bytes([0x0C, 0x13])
_digits, _manufacturer = SerialField().encode, ManufacturerField().encode


def mbus_volume(address: Address, access_number: int, litres: int) -> bytes:
    return b"".join(
        (
            _CONTROL_AND_LONG_HEADER,
            _digits(address.serial),
            _manufacturer(address.manufacturer),
            bytes([address.version, address.device_type, access_number % 256]),
            _NO_STATUS_NO_CIPHER,
            _LITRES_IN_8_DIGITS,
            _digits(litres % 10**8),
        )
    )
