"""The digest in a kernel's name covers all that is compiled into it."""

import ast
from importlib.util import resolve_name

import pytest

from trcrpdb.model.compiled.naming import sources_of

from ...helpers import PROJECT

FOLDERS = sorted((PROJECT / "trcrpdb" / "model").glob("*/kernels"))


def dotted(path):
    return ".".join(path.relative_to(PROJECT).with_suffix("").parts)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.parent.name)
def test_kernels_import_only_what_their_digest_covers(folder):
    """numba compiles a constant in, so one from another file would go stale in the cache."""
    imported = {
        resolve_name("." * node.level + name, dotted(folder))
        for path in folder.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        for name in ([node.module] if node.module else [alias.name for alias in node.names])
    }
    ours = {name for name in imported if name.startswith("trcrpdb.")}
    assert ours
    assert ours <= set(map(dotted, sources_of(folder)))


def test_one_models_digest_leaves_out_the_others_kernels():
    adaptive, classic, *_others = FOLDERS
    assert classic not in {path.parent for path in sources_of(adaptive)}
    assert {adaptive, classic} <= {path.parent for path in sources_of(PROJECT / "tests")}
