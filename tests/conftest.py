import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.support import FRAMES_KEYS
from wizesniff import KeyRing

# Seeded, so that CI is repeatable; and with no clock in the verdict.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

for name in ("WIZESNIFF_KEYS", "WIZESNIFF_ROUTE_B_PASSWORD"):
    os.environ.pop(name, None)

# As the command does: with small matrices, more BLAS threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores Ctrl-C, and so would each command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def keys():
    return KeyRing.load(FRAMES_KEYS)
