"""The refusal of an input that would outgrow a table."""

from wizesniff.core.errors import WizesniffError


def refuse_over(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise WizesniffError(f"the input has over {limit:,} {what}; give fewer files at a time")
