"""Options of serial radios."""

import argparse


def add(parser: argparse.ArgumentParser, *, live: bool) -> None:
    group = parser.add_argument_group("serial radios")
    group.add_argument("--radio", choices=("auto", "hex", "smartbrick", "radiocrafts", "amber"))
