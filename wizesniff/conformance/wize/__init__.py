"""Verdicts for the tests of the Wize conformance specification."""

from wizesniff.conformance.result import Result
from wizesniff.conformance.wize.facts import Setting
from wizesniff.conformance.wize.suite import judge

__all__ = ["Result", "Setting", "judge"]
