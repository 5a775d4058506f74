"""Every figure on speed and size beside its target: python -m tests.benchmarks DATA [NAME ...]."""

import argparse
import subprocess
import sys

SPEED = ("speed", "loops", "panels", "queries", "appending", "startup", "growth", "suite", "scale")
ACCURACY = (
    "flu_default",
    "flu_classic",
    "clustering",
    "switching",
    "competitions",
    "gaps",
    "totals",
    "dependence",
    "convergence",
    "structure",
    "business",
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder of benchmark data")
    parser.add_argument("names", nargs="*", help=f"from {', '.join(SPEED + ACCURACY)}")
    options, failed = parser.parse_args(), []
    for name in options.names or SPEED:
        print(f"\n{name}", flush=True)
        # A process each, so that one's memory and caches are not another's.
        if subprocess.call([sys.executable, "-m", f"{__package__}.{name}", options.data]):
            failed.append(name)
    sys.exit(f"These did not run to the end: {', '.join(failed)}" if failed else 0)


main()
