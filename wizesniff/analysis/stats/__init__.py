"""Sums up a capture by device and by channel."""
