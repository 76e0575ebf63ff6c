"""The package stays one that a person can find their way in."""

import ast
from collections import Counter
from pathlib import Path

import grimp
import networkx

import eegbench

FILES = sorted(Path(eegbench.__file__).parent.rglob("*.py"))


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in FILES).values()) <= 20


def test_there_is_no_circle_of_imports_even_among_lazy_ones():
    graph = grimp.build_graph("eegbench", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    groups = networkx.strongly_connected_components(networkx.DiGraph(imports))
    assert [group for group in groups if len(group) > 1] == []


def test_no_other_module_is_patched():
    patched = []
    for path in FILES:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
        names = {alias.asname or alias.name for node in imports for alias in node.names}
        patched += [
            f"{path.name}: {ast.unparse(node)}"
            for node in nodes
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and getattr(node.value, "id", None) in names
        ]
    assert patched == []
