"""Signal processing on arrays, with no I/O."""

import os
import sys

from wizesniff.core.errors import import_extra


def load_numpy(purpose: str) -> None:
    # Our matrices are small: more BLAS threads only spin, on cores that the dongle's driver needs.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import_extra("numpy", "sdr", purpose)
