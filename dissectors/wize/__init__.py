"""Scapy layers of the Wize LAN protocol and its common application layers."""
