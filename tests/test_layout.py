"""What import-linter's contracts cannot say of the layout."""

import ast
from pathlib import Path

import grimp
import networkx as nx

ROOT = Path(__file__).parents[1]
PACKAGES = ("manypath", "speaker", "lsa", "bgpxm", "pathcalc", "fib")


def folders(*packages):
    return [file.parent for name in packages for file in (ROOT / name).rglob("__init__.py")]


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and those for types count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = nx.DiGraph({x: graph.find_modules_directly_imported_by(x) for x in graph.modules})
    assert imports.has_edge("manypath", "manypath.graphs")  # one that is only for types
    assert [x for x in nx.strongly_connected_components(imports) if len(x) > 1] == []


def test_every_package_says_what_it_holds():
    files = [folder / "__init__.py" for folder in folders(*PACKAGES, "bench")]
    assert files
    assert [x for x in files if not ast.get_docstring(ast.parse(x.read_text()))] == []


def test_the_unit_tests_mirror_the_packages():
    mirrored = folders(*(f"tests/{name}" for name in PACKAGES))
    assert mirrored
    assert [x for x in mirrored if not (ROOT / x.relative_to(ROOT / "tests")).is_dir()] == []
