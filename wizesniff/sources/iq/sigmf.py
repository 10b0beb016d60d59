"""SigMF metadata. The few fields that matter here are plain JSON, which spares users the sigmf package."""

import json
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import IO, Any

import numpy as np

from wizesniff.core.errors import WizesniffError
from wizesniff.core.times import parse_time
from wizesniff.sources.iq.recording import Capture, Recording
from wizesniff.sources.iq.sample_formats import SampleFormat

META, DATA = ".sigmf-meta", ".sigmf-data"
MOST_METADATA = 16 << 20

_DATATYPE = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")


def read_metadata(file: IO[bytes], name: str) -> Recording:
    text = file.read(MOST_METADATA + 1)
    if len(text) > MOST_METADATA:
        raise WizesniffError(f"{name} has over 16 MB of metadata; remove its annotations")
    try:
        return _described(json.loads(text), name)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise WizesniffError(f"{name} is not valid SigMF metadata ({cause}); correct it") from error


def metadata(sample_rate: float, captures: Iterable[Capture]) -> bytes:
    """For 16-bit samples."""
    described: list[dict[str, Any]] = []
    for capture in captures:
        described.append({"core:sample_start": capture.first_sample, "core:frequency": capture.center_hz})
        if capture.time is not None:
            described[-1]["core:datetime"] = _iso(capture.time)
    overall = {
        "core:datatype": "ci16_le",
        "core:sample_rate": sample_rate,
        "core:version": "1.0.0",
        "core:recorder": "wizesniff",
        "core:description": "Simulated Wize frames, not a recording",
    }
    return json.dumps({"global": overall, "captures": described, "annotations": []}, indent=1).encode()


def _described(document: Any, name: str) -> Recording:
    overall, stretches = document["global"], document.get("captures") or [{}]
    datatype = _DATATYPE.fullmatch(overall["core:datatype"])
    if datatype is None or overall.get("core:num_channels", 1) != 1:
        raise WizesniffError(f"{name} does not hold one stream of complex samples; convert it to cf32_le")
    if overall.get("core:dataset") or any(stretch.get("core:header_bytes") for stretch in stretches):
        raise WizesniffError(f"{name} describes a file in another format; read that file itself")
    dtype = np.dtype(f"{'>' if datatype[2] == 'b' else '<'}{datatype[1][0]}{int(datatype[1][1:]) // 8}")
    # Indexes count from the start of the whole recording, of which this file may be a later part.
    offset = _index(overall.get("core:offset"), 0)
    captures = [
        Capture(
            _index(stretch.get("core:sample_start"), offset) - offset,
            _number(stretch.get("core:frequency")),
            parse_time(stretch.get("core:datetime") or ""),
        )
        for stretch in stretches
    ]
    captures.sort(key=lambda capture: capture.first_sample)
    begun = sum(capture.first_sample <= 0 for capture in captures)
    del captures[: max(begun - 1, 0)]
    return Recording(SampleFormat(dtype), _number(overall.get("core:sample_rate")), tuple(captures))


def _number(value: Any) -> float | None:
    if value is not None and not 0 <= float(value) < math.inf:
        raise ValueError(f"{value!r} is negative or not finite")
    return None if value is None else float(value)


def _index(value: Any, default: int) -> int:
    """Not by way of a float: some recorders count samples from 1970, which needs all 64 bits."""
    number = _number(value)
    return default if number is None else value if isinstance(value, int) else int(number)


def _iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
