import os

from hypothesis import HealthCheck, settings

# Seeded, so that CI is repeatable; and with no clock in the verdict.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

for name in ("WIZESNIFF_KEYS", "WIZESNIFF_ROUTE_B_PASSWORD"):
    os.environ.pop(name, None)
