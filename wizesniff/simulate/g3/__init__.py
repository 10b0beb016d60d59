"""Two simulated devices that run the whole interoperability procedure."""

from wizesniff.simulate.g3.faults import FAULTS
from wizesniff.simulate.g3.procedure import key_ring_csv, run

__all__ = ["FAULTS", "key_ring_csv", "run"]
