"""The one way from sources to sinks."""
