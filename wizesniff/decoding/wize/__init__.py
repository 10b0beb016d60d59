"""Wize frames, and the wireless M-Bus frames heard beside them."""
