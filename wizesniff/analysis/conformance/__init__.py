"""Verdicts for the tests of the Wize conformance specification."""

from wizesniff.analysis.conformance.case import Setting
from wizesniff.analysis.conformance.result import Result
from wizesniff.analysis.conformance.suite import judge

__all__ = ["Result", "Setting", "judge"]
