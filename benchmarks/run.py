"""`make bench`: tcloop beside tshark and pyshark, on one machine in one run. Status 1 for a missed target."""

import argparse
import os
import platform
import subprocess
import tempfile
import time
from pathlib import Path

import ciphers
from rows import ROWS, Bench


def main() -> int:
    names = [*ROWS, "ciphers"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"only these, of: {', '.join(names)}")
    parser.add_argument("--scale", type=float, default=1, help="of the inputs' sizes; targets hold only at 1")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in names]:
        parser.error(f"no row is called {unknown[0]}; --help lists them")
    chosen = arguments.rows or names
    version = subprocess.run(["tshark", "--version"], capture_output=True, text=True, check=True).stdout
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"{machine}, {version.split(' (G')[0]}\n")
    missed, started = False, time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        bench = Bench(Path(folder), arguments.scale)
        print("| Row | Work | Ours | Beside | Result | Target | Met |\n|---|---|---|---|---|---|---|")
        for name in (name for name in ROWS if name in chosen):
            row = ROWS[name](bench)
            missed = missed or row.met is False
            met = {True: "yes", False: "NO", None: ""}[row.met]
            print(f"| {name} | {' | '.join(row[:5])} | {met} |", flush=True)
    if "ciphers" in chosen:
        print()
        ciphers.main()
    print(f"\nThis took {time.monotonic() - started:.0f} s.")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
