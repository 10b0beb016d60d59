"""Two simulated devices that run the whole interoperability procedure."""

from wizesniff.g3.simulate.faults import FAULTS
from wizesniff.g3.simulate.procedure import key_ring_csv, run

__all__ = ["FAULTS", "key_ring_csv", "run"]
