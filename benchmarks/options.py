"""The options that `python -m benchmarks` passes on to every benchmark."""

import argparse
from pathlib import Path


def parser_for(description: str | None, quick: str) -> argparse.ArgumentParser:
    """`quick` says what --quick runs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the folder that holds fleets/, for the benchmarks on public data")
    parser.add_argument("--quick", action="store_true", help=f"{quick}, to see that it runs")
    return parser
