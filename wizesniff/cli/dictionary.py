"""Checks dictionaries and OpenWize's parameter XML, and prints them as one CSV dictionary, which Wireshark reads."""

import argparse
import csv
import sys

from wizesniff.core.text import csv_cell, printable

EXAMPLES = """\
wizesniff dictionary DefaultParams.xml > meter.csv
wizesniff dictionary DefaultParams.xml data.csv > meter.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="a dictionary in CSV, or OpenWize's XML")


def run(args: argparse.Namespace) -> int:
    from wizesniff.decoding.vendors.dictionary import merged_entries
    from wizesniff.decoding.vendors.entries import Entry

    entries = list(merged_entries(args.files))
    rows = csv.writer(sys.stdout, lineterminator="\n")
    rows.writerow(Entry._fields)
    rows.writerows([*map(printable, entry[:-1]), csv_cell(entry.meaning)] for entry in entries)
    return 0
