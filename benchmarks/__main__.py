"""Run benchmarks and print their results as Markdown tables."""

from __future__ import annotations

import argparse
import importlib
import tempfile
from pathlib import Path

NAMES = (
    "solving",
    "grounding",
    "exact",
    "variations",
    "methods",
    "scaling",
    "simulating",
    "planning",
    "learning",
)


def main() -> None:
    modules = {name: importlib.import_module(f"benchmarks.{name}") for name in NAMES}
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name}: {module.__doc__}" for name, module in modules.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", nargs="?", choices=NAMES, help="one benchmark (default: all)")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each command (60)")
    options = parser.parse_args()
    for name in [options.name] if options.name else NAMES:
        with tempfile.TemporaryDirectory() as folder:
            modules[name].run(Path(folder), options.files, options.limit)


if __name__ == "__main__":
    main()
