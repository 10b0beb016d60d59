"""The HTML report of `check`: one file, with no script and nothing fetched."""

from wizesniff.conformance.wize.report.document import write_html

__all__ = ["write_html"]
