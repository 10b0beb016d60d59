"""Verdicts on the Wize and G3-PLC tests."""
