"""What the benchmarks share: the data folder, and a table of figures beside their targets."""

import argparse
import operator
import re
from pathlib import Path

import numpy as np
import pandas as pd

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt}
VARIANTS = {"default": "", "one-regime": "REGIMES NONE", "independent": "INDEPENDENT (*)"}
REGIONS = [f"r{number:02}" for number in range(1, 11)]


def arguments(description, **flags):
    """Parse the data folder, a seed, and some further flags given as name=default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of benchmark data")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--variant", action="append", choices=VARIANTS, help="default: the default")
    for name, default in flags.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    return parser.parse_args()


def variants(options):
    """The clauses of each variant of the default model that was asked for."""
    return {name: VARIANTS[name] for name in options.variant or ["default"]}


def report(name, figure, *targets):
    """Print a figure and whether it meets each (comparison, bound)."""
    met = all(_COMPARISONS[sign](figure, bound) for sign, bound in targets)
    wanted = " and ".join(f"{sign} {bound:g}" for sign, bound in targets)
    verdict = f"target {wanted}: {'met' if met else 'MISSED'}" if targets else ""
    print(f"{name:<66}{figure:>11.3f}  {verdict}", flush=True)


def report_coverage(name, figure):
    report(f"{name}, coverage of 90% intervals", figure, (">=", 0.85), ("<=", 0.95))


def peak_megabytes():
    """Of this process. getrusage would count those of the process that started it too."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def read_flu(folder):
    return pd.read_csv(folder / "flu-weekly.csv")


def planted_panel(seed):
    """170 noisy copies of nine random walks, and which walk each follows."""
    rng = np.random.default_rng(seed)
    walks, groups = rng.normal(size=(9, 51)).cumsum(axis=1), rng.integers(9, size=170)
    values = walks[groups] + 0.3 * rng.normal(size=(170, 51))
    return pd.DataFrame(values.T).add_prefix("s").rename_axis("step"), groups
