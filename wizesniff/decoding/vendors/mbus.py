"""Moved to `wizesniff.decoding.mbus.readings`."""

from wizesniff.decoding.mbus.readings import reading_text

__all__ = ["reading_text"]
