"""Simulated traffic. Nothing here transmits."""
