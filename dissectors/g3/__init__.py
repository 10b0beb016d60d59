"""Scapy layers for G3-PLC and ECHONET Lite."""
