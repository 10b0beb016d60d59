"""Numbers as argparse types."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any


def positive(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """An argparse type: `positive(int)`."""

    def parse(text: str) -> Any:
        try:
            if 0 < convert(text) < math.inf:
                return convert(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole ' * (convert is int)}number above 0")

    return parse


def within(lowest: float, highest: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if lowest <= float(text) <= highest:
                return float(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest} to {highest}")

    return parse
