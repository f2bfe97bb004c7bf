"""Regenerates the tables and plots in docs/. Run it through benches/run, on an idle machine."""

import argparse
import tempfile
from pathlib import Path

import accuracy
import bindings
import papers
import rivals
import scale
from harness import Bench, hardware, publish

PARTS = {
    part.__name__: part
    for module in (papers, scale, rivals, bindings, accuracy)
    for part in module.PARTS
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} [default: all]")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.data.resolve(), Path(scratch))
        publish("benchmarks.md", "hardware", hardware())
        for name in options.parts or PARTS:
            PARTS[name](bench)


if __name__ == "__main__":
    main()
