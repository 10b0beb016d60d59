"""Numbers as argparse types."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from wizesniff.sources import setting_values
from wizesniff.sources.setting_values import Parser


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


def argument(parser: Parser) -> Parser:
    """Lets argparse show the parser's own words."""

    def parse(text: str) -> Any:
        try:
            return parser(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def setting(name: str) -> Parser:
    """An argparse type: `setting("baud")`."""
    return argument(setting_values.PARSERS[name])


def within(lowest: float, highest: float) -> Parser:
    return argument(setting_values.within(lowest, highest))
