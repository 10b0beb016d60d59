"""How long the command takes to answer."""

import sys

from benchmarks._timing import Targets, wall_seconds
from tests.support import FRAMES_KEYS, vector


def main() -> int:
    targets = Targets()
    targets.at_most("--help, seconds", wall_seconds("--help"), 0.2)
    targets.at_most("live --help, seconds", wall_seconds("live", "--help"), 0.2)
    query = ("--extcap-interface", "wize-serial", "--extcap-config")
    extcap = wall_seconds("-m", "wizesniff.cli.extcap", *query, program=sys.executable)
    targets.at_most("the slowest extcap query, seconds", extcap, 0.2)
    decode = wall_seconds("decode", vector("data, 44 bytes").hex(), "--keys", FRAMES_KEYS)
    targets.at_most("decode of one frame, seconds", decode, 0.8)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
