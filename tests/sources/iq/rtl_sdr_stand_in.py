"""A program that chooses a dongle, talks and writes as Osmocom's rtl_sdr does. `bench.json` says what is plugged in.

Each of its `dongles` has a `serial`, a file of `samples`, and perhaps a `complaint` when it is opened. One that
is `unplugged` leaves the bench after its samples.
"""

import getopt
import json
import os
import re
import sys
import time
from pathlib import Path


def chosen(text, serials):
    """As C's strtol reads it, so that 010 is 8; and only then as a serial, its start or its end."""
    bases = {r"0[0-7]*": 8, r"[1-9]\d*": 10, r"0[xX][\da-fA-F]+": 16}
    places = [int(text, base) for form, base in bases.items() if re.fullmatch(form, text)]
    for matches in (str.__eq__, str.startswith, str.endswith):
        places += [place for place, serial in enumerate(serials) if matches(serial, text)]
    return next((place for place in places if place < len(serials)), None)


def main(folder):
    bench = json.loads((folder / "bench.json").read_text())
    dongles, options = bench["dongles"], dict(getopt.getopt(sys.argv[1:], "d:f:g:s:b:n:p:S")[0])
    if not dongles:
        sys.exit("No supported devices found.")
    print(f"Found {len(dongles)} device(s):", file=sys.stderr)
    for place, dongle in enumerate(dongles):
        print(f"  {place}:  Realtek, RTL2838UHIDIR, SN: {dongle['serial']}", file=sys.stderr)
    place = chosen(options.get("-d", "0"), [dongle["serial"] for dongle in dongles])
    if place is None:
        sys.exit("\nNo matching devices found.")
    print(f"\nUsing device {place}: Generic RTL2832U OEM", file=sys.stderr, flush=True)
    dongle = dongles[place]
    with (folder / "opened").open("a") as opened:
        print(dongle["serial"], os.getpid(), *sys.argv[1:], file=opened)
    if "complaint" in dongle:
        sys.exit(dongle["complaint"])
    samples = Path(dongle["samples"]).read_bytes()
    sys.stdout.buffer.write(samples.replace(b"\n", b"\r\n") if bench["windows"] else samples)
    sys.stdout.flush()
    if dongle.get("unplugged"):
        dongles.remove(dongle)
        (folder / "bench.json").write_text(json.dumps(bench))
        sys.exit("\nLibrary error -5, exiting...")
    time.sleep(60)


if __name__ == "__main__":
    main(Path(sys.argv[0]).parent)
