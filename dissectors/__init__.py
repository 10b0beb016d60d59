"""Scapy layers. They hold no keys, do no I/O and import nothing from wizesniff."""
