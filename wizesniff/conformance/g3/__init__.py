"""The tests of the HATS G3-PLC L3/L4 Interoperability Test Procedure Manual, judged from a capture."""

from wizesniff.conformance.g3.findings import TESTS
from wizesniff.conformance.g3.result import G3Result, judge
from wizesniff.conformance.g3.sheets import write_html

__all__ = ["TESTS", "G3Result", "judge", "write_html"]
