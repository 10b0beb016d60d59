"""Devices and a gateway that follow the Wize specifications on a virtual clock."""
