from tests.conformance.wize.test_report import browser, show

__all__ = ["browser", "show"]
