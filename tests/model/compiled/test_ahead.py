"""Compiling before it is needed: all at once, or in a helper."""

import pytest

from trcrpdb.model.adaptive.first_kernels import companions
from trcrpdb.model.adaptive.kernels.cluster_update import update_clusters
from trcrpdb.shell.command import main
from trcrpdb.shell.rehearsal import rehearse

from .processes import python

UNCALLED = """
import importlib, pathlib
import trcrpdb.model
from trcrpdb.model.compiled.jit import KERNELS
from trcrpdb.shell.command import main
assert main(["--compile"]) == 0
for path in pathlib.Path(trcrpdb.model.__path__[0]).glob("*/kernels/*.py"):
    importlib.import_module(f"trcrpdb.model.{path.parts[-3]}.kernels.{path.stem}")
print(len(KERNELS), *(one.function.__name__ for one in KERNELS if not one.signatures))
"""
HELPED = """
import numpy, numba, sys
from trcrpdb.model.compiled import helper, jit
from trcrpdb.model.crp.kernels.draws import draw_concentration, relabel
helper.cores = lambda: 2
{}
arguments = numpy.array([0.5, 2.0]), 1, 3, numpy.random.default_rng(0)
jit.compile_beside(relabel, lambda _: [(draw_concentration, tuple(map(numba.typeof, arguments)))])
relabel(numpy.array([4, 2, 4]))
assert draw_concentration(*arguments) in (0.5, 2.0)
print(sum(draw_concentration.dispatcher.stats.cache_hits.values()))
"""


def test_the_flag_compiles_every_kernel():
    """That each has only the one signature is checked at the end of all the tests."""
    count, *uncalled = python("-c", UNCALLED).stdout.split()
    assert int(count) > 30
    assert not uncalled


def test_the_flag_stands_alone(capsys):
    with pytest.raises(SystemExit):
        main(["--compile", "sales.db"])
    assert "Run it alone" in capsys.readouterr().err


def test_the_helper_is_given_the_signatures_that_are_used():
    rehearse("ADAPTIVE")
    for kernel, signature in companions(*update_clusters.signatures):
        assert kernel.signatures == [signature]


@pytest.mark.parametrize(
    ("change", "hits"), [("", 1), ("sys.executable = '/nowhere/python'", 0)], ids=["works", "fails"]
)
def test_a_helpers_kernel_is_found_in_the_cache_or_else_compiled(tmp_path, change, hits):
    assert python("-c", HELPED.format(change), NUMBA_CACHE_DIR=tmp_path).stdout == f"{hits}\n"


def test_each_wait_says_what_it_is_for(tmp_path):
    code = """
import numpy
from trcrpdb.model.crp.kernels.draws import relabel
from trcrpdb.model.structure.kernels.paths import smooth_pairs
relabel(numpy.array([4, 2, 4]))
smooth_pairs(numpy.ones((3, 2, 2)))
"""
    first, second = python("-c", code, NUMBA_CACHE_DIR=tmp_path).stderr.splitlines()
    assert first.startswith("Compiling the sampler for")
    assert second.startswith("Compiling the search for regimes for")
