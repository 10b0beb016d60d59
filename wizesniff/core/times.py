"""Times as the record writes them."""

from datetime import UTC, datetime
from functools import lru_cache

LATEST_TIMESTAMP = 253_402_300_799
"""The last second of the year 9999. Sources give None for a time outside 0 to this."""

_FRACTIONS = [f".{milliseconds:03d}Z" for milliseconds in range(1000)]
_SECONDS = [f"{seconds:02d}" for seconds in range(60)]


def format_time(timestamp: float) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    milliseconds = int(timestamp * 1000 + 0.5)
    return f"{_minute(milliseconds // 60_000)}{_SECONDS[milliseconds // 1000 % 60]}{_FRACTIONS[milliseconds % 1000]}"


def parse_time(text: str) -> float | None:
    """Unix seconds from ISO 8601, or None. A time without a zone is UTC."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    timestamp = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return timestamp if 0 <= timestamp <= LATEST_TIMESTAMP else None


@lru_cache(maxsize=64)
def _minute(minutes: int) -> str:
    return datetime.fromtimestamp(minutes * 60, UTC).strftime("%Y-%m-%dT%H:%M:")
