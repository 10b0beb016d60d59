"""Radios on a serial port. Drivers talk on a thread; the parsers, which do no I/O, read what they log."""
