"""The HTML report of `check`: one file, with no script and nothing fetched."""

from wizesniff.analysis.report.wize import write_html

__all__ = ["write_html"]
