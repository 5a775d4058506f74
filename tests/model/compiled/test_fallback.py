"""Plain njit gives the same answers, can check bounds, and takes over from an unfamiliar numba."""

import json

import pytest

from trcrpdb.model.compiled import internals

from .every_kernel import answers
from .processes import CHECKED, PLAIN, python

RELABEL = """
import numpy
from trcrpdb.model.crp.kernels.draws import relabel
print(relabel(numpy.array([4, 2, 4])))
"""
NEW_VERSION = "import numba; numba.version_info, numba.__version__ = (9, 0, 0), '9.0.0'"
# Each is a change to numba or to how it treats our code, and the reason that is then logged.
ALTERATIONS = {
    "a new version": (NEW_VERSION, "numba 9.0.0 is untested"),
    "a failed import": (
        "import sys; sys.modules['trcrpdb.model.compiled.linking'] = None",
        "ModuleNotFoundError",
    ),
    "a missing class": ("from numba.core import codegen; del codegen.JITCodeLibrary", "Attribute"),
    "a routine left unlinked": (
        "from trcrpdb.model.compiled import linking; linking._callees_first = lambda *_: []",
        "not as expected",
    ),
}

needs_shortcuts = pytest.mark.skipif(not internals.is_tested(), reason="this numba has none")


def roughly(value):
    return pytest.approx(value, rel=1e-3) if isinstance(value, float) else value


@pytest.mark.recompiles
def test_every_kernel_stays_in_bounds_and_gives_the_usual_answers(model):
    """Unoptimised code compiles sooner. It fuses no multiply with an add, so last digits differ."""
    done = python("-m", f"{__package__}.every_kernel", model, **CHECKED, NUMBA_OPT=0)
    for plain, usual in zip(json.loads(done.stdout), answers(model), strict=True):
        assert plain == [list(map(roughly, row)) for row in usual]


def test_bounds_are_checked_when_asked_even_after_an_unchecked_run(tmp_path):
    def raised(**environment):
        done = python("-m", f"{__package__}.out_of_bounds", **environment, NUMBA_CACHE_DIR=tmp_path)
        return json.loads(done.stdout)

    assert raised(**PLAIN) == [[False] * 5] * 3
    entries, loads, stores = raised(**CHECKED)
    assert entries == [False, False, True, True, False]
    assert loads == stores == [False, True, True, True, True]


@needs_shortcuts
@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_altered_internals_lead_to_plain_njit(tmp_path, alteration):
    code, reason = ALTERATIONS[alteration]
    done = python("-c", code + RELABEL, NUMBA_CACHE_DIR=tmp_path)
    [notice] = done.stderr.splitlines()
    assert done.stdout == "2\n"
    assert reason in notice
    assert "is kept" in notice


@needs_shortcuts
def test_the_two_ways_keep_their_own_cache_files(tmp_path):
    runs = [python("-c", RELABEL, **way, NUMBA_CACHE_DIR=tmp_path) for way in ({}, PLAIN) * 2]
    assert ["Compiling" in done.stderr for done in runs] == [True, True, False, False]


def test_nothing_is_cached_if_numba_goes_around_the_checksums(tmp_path):
    bypass = "; from trcrpdb.model.compiled import caching; del caching._CheckedFiles._load_data"
    done = python("-c", NEW_VERSION + bypass + RELABEL, NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout == "2\n"
    assert "cannot be kept" in done.stderr
    assert not list(tmp_path.rglob("*.nb?"))
