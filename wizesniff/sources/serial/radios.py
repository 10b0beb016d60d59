"""The values of --radio. Imports nothing, so that `--help` may use it."""

FACTORY_BAUD = {"auto": 115_200, "hex": 115_200, "smartbrick": 115_200, "radiocrafts": 19_200, "amber": 9600}
RADIOS = tuple(FACTORY_BAUD)
MODULES = ("radiocrafts", "amber")
"""Wireless M-Bus modules: they keep settings in flash, and send frames unasked."""
BINARY_RADIOS = ("smartbrick", *MODULES)
