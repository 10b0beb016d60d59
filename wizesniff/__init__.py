"""Sniffer and dissector for Wize."""
