"""The boundaries between folders that import-linter cannot see."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import pybia

PACKAGE = Path(pybia.__file__).parent
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def trespasses(sources):
    """Private names of the package that a file uses, other than on self, and that its folder does not define."""
    defined, used = defaultdict(set), []
    for path, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            match node:
                case (
                    ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store())
                ):
                    defined[name].add(path.parent)
                case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store()):
                    defined[name].add(path.parent)
                case ast.Attribute(value=ast.Name(id="self" | "cls") | ast.Call(func=ast.Name(id="super"))):
                    pass
                case ast.Attribute(attr=name):
                    used.append((path, name))
                case ast.Call(
                    func=ast.Name(id="getattr" | "hasattr"), args=[_, ast.Constant(value=name), *_]
                ):
                    used.append((path, name))
                case ast.ImportFrom(names=names):
                    used += [(path, alias.name) for alias in names]
    return [
        (path, name)
        for path, name in used
        if is_private(name)
        and name not in OF_NAMED_TUPLES
        and defined[name]
        and path.parent not in defined[name]
    ]


def test_no_module_touches_another_folders_private_names():
    assert trespasses({path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}) == []
    example = {Path("a/one.py"): "def _own(): ...", Path("a/two.py"): "x._own", Path("b/three.py"): "x._own"}
    assert trespasses(example) == [(Path("b/three.py"), "_own")]


def test_no_class_name_is_defined_twice():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_released_addresses_of_result_classes_still_work():
    from pybia.analysis import comparison, likelihood_ratio, selection

    assert isinstance(pybia.mclust([1.0, 2.0, 4.0], 1), selection.Selection)
    assert pybia.engine.ledger.Averaging is pybia.engine.evidence.Averaging
    assert comparison.Comparison is pybia.workflows.comparison.Comparison
    assert likelihood_ratio.LikelihoodRatioTest is pybia.workflows.likelihood_ratio.LikelihoodRatioTest
