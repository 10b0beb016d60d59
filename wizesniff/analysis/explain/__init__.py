"""Names the cause of bad hashes, with the keys of the ring and no others."""

from wizesniff.analysis.explain.explainer import Explainer
from wizesniff.analysis.explain.finding import Finding

__all__ = ["Explainer", "Finding"]
