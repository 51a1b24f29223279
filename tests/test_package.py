import ast
from importlib import import_module
from pathlib import Path

import pytest

import qualreg as qr
from tests.support import close

MAY_IMPORT = {
    "core": set(),
    "report": set(),
    "design": {"core"},
    "io": {"core", "design", "report"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    files = list((Path(qr.__file__).parent / layer).glob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    used = {module.split(".")[1] for module in modules if module.startswith("qualreg.")}
    assert {layer} <= used <= MAY_IMPORT[layer] | {layer, "errors"}


@pytest.mark.parametrize("name", ["anes96", "fair", "randhie", "spector", "longley"])
def test_data_sets_are_statsmodels_own_with_labels(name):
    ours = qr.datasets.load(name)
    theirs = import_module(f"statsmodels.datasets.{name}").load_pandas().data
    assert list(ours) == list(theirs)
    for column, values in ours.items():
        if values.dtype == "category":
            close(values.cat.codes, theirs[column].rank(method="dense") - 1)
        else:
            close(values, theirs[column], 0, 0)
