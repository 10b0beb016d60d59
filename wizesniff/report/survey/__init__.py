"""`stats --html`: a site as one page."""

from wizesniff.report.survey.document import write_survey

__all__ = ["write_survey"]
