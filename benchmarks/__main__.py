"""Run every benchmark, or the named ones, and print one Markdown table."""

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import HEADING, hardware

_FOLDER = Path(__file__).parent
_ROWS_OF = """
import inspect
from benchmarks.{name} import measure
sizes = dict(quick={quick}) if "quick" in inspect.signature(measure).parameters else dict()
for figure in measure(**sizes):
    print(figure, flush=True)
"""


def _run(name: str, quick: bool) -> bool:
    """Whether the targets were met. A process of its own keeps one benchmark's memory out of the next one's figures."""
    met = True
    # The Makefile gives the cluster an environment of its own.
    own = _FOLDER.parent / f".venv-{name}" / "bin" / "python"
    command = [own if own.exists() else sys.executable, "-X", "utf8", "-c", _ROWS_OF.format(name=name, quick=quick)]
    with subprocess.Popen(command, cwd=_FOLDER.parent, stdout=subprocess.PIPE, encoding="utf-8") as child:
        for line in child.stdout or ():
            print(line, end="", file=sys.stdout if line.startswith("| ") else sys.stderr, flush=True)
            met &= not line.endswith("| NO |\n")
    if child.returncode:
        print(f"| benchmarks.{name} failed with status {child.returncode} | | | | | NO |", flush=True)
    return met and not child.returncode


def main() -> int:
    known = sorted(path.stem for path in _FOLDER.glob("*.py") if "\ndef measure(" in path.read_text("utf-8"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, for a try; not for publishing")
    args = parser.parse_args()
    names = args.names or known
    for name in set(names) - set(known):
        parser.error(f"{name} is not a benchmark; choose from {', '.join(known)}")
    print(f"{hardware()}\n\n{HEADING}", flush=True)
    outcomes = [_run(name, args.quick) for name in names]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
