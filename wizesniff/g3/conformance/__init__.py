"""The tests of the HATS G3-PLC L3/L4 Interoperability Test Procedure Manual, judged from a capture."""

from wizesniff.g3.conformance.findings import TESTS
from wizesniff.g3.conformance.result import G3Result, judge
from wizesniff.g3.conformance.sheets import write_html

__all__ = ["TESTS", "G3Result", "judge", "write_html"]
