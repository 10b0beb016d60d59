"""Verdicts for the tests of the Wize conformance specification."""
