"""The shape of the package: its layers, its imports and its names."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_seqfwer
from sklearn_seqfwer._models.family import Family
from sklearn_seqfwer._row_transforms.rows import Rows
from sklearn_seqfwer._row_transforms.transform import RowTransform

LAYERS = [
    "_utils",
    "_procedure",
    "_inputs",
    "_candidates",
    "_models",
    "_row_transforms",
    "_calibration",
    "_screening",
    "_subfamilies",
    "_hypothesis_tests",
    "_problem",
    "_search",
    "_reports",
    "_cautions",
    "_inference",
    "_selector",
    "_tuning",
    "__init__",
]
ROOT, TESTS = Path(sklearn_seqfwer.__file__).parent, Path(__file__).parent
PATHS = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
    for path in ROOT.rglob("*.py")
}
SOURCES = {name: path.read_text(encoding="utf-8") for name, path in PATHS.items()}


def imported(source, package):
    """The full name of all that a module imports, wherever the statement stands."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def module_of(name):
    """The module of the package that holds a name, or None if it is from outside."""
    parent = name.rpartition(".")[0]
    choices = name, f"{name}.__init__", parent, f"{parent}.__init__"
    return next((own for own in choices if own in SOURCES), None)


NAMES = {
    module: set(imported(source, module.rpartition(".")[0]))
    for module, source in SOURCES.items()
}
IMPORTS = {module: {*map(module_of, own)} - {None} for module, own in NAMES.items()}


def layer(module):
    return module.split(".")[1]


@pytest.mark.parametrize(
    "statement",
    [
        "import sklearn_seqfwer._tuning.folds",
        "from sklearn_seqfwer._tuning import folds",
        "from .._tuning.folds import name",
        "if TYPE_CHECKING:\n    from .._tuning import folds",
    ],
)
def test_every_form_of_import_is_seen(statement):
    [name] = imported(statement, "sklearn_seqfwer._models")
    assert module_of(name) == "sklearn_seqfwer._tuning.folds"


def test_layers_import_downwards():
    for module, others in IMPORTS.items():
        highest = max(map(LAYERS.index, map(layer, others)), default=0)
        assert highest <= LAYERS.index(layer(module)), module


def test_only_public_names_of_other_libraries_are_imported():
    foreign = {name for own in NAMES.values() for name in own if not module_of(name)}
    assert "sklearn.base.clone" in foreign
    assert not [name for name in foreign if "._" in name]


def test_no_modules_import_each_other_in_a_circle():
    order = list(TopologicalSorter(IMPORTS).static_order())  # a circle raises
    assert order[-1] == "sklearn_seqfwer.__init__"


def importers(*modules):
    """The modules outside a package that import any of these from it."""
    targets = {f"sklearn_seqfwer.{module}" for module in modules}
    return {
        module.removeprefix("sklearn_seqfwer.")
        for module, others in IMPORTS.items()
        if others & targets and layer(module) not in map(layer, targets)
    }


def test_every_pvalue_takes_the_one_route():
    inner = "distributions permutation bootstrap sandwich variance saddlepoint bound"
    assert not importers(*(f"_calibration.{name}" for name in inner.split()))
    assert {own.split(".")[0] for own in importers("_calibration.route")} == {
        "_subfamilies"
    }


def type_tests(source, classes):
    """The calls of ``isinstance`` or ``issubclass`` that name one of some classes."""
    for node in ast.walk(ast.parse(source)):
        name = getattr(getattr(node, "func", None), "id", "")
        if name in ("isinstance", "issubclass"):
            words = set(re.findall(r"(?<![.\w])\w+", ast.unparse(node.args[1])))
            if words & classes:
                yield ast.unparse(node)


def names_of_subclasses(base):
    return {base.__name__}.union(*map(names_of_subclasses, base.__subclasses__()))


@pytest.mark.parametrize("base", [Rows, RowTransform, Family])
def test_no_code_asks_for_the_class_of_the_rows_or_of_the_outcome(base):
    classes = names_of_subclasses(base)
    assert len(classes) > 3
    assert list(type_tests(f"isinstance(\n x, int | {max(classes)})", classes))
    for module, source in SOURCES.items():
        assert not list(type_tests(source, classes)), module


def test_only_its_family_reads_survival_times_or_names_a_ratio():
    readers = {name for name, source in SOURCES.items() if "read_times(" in source}
    assert readers == {
        f"sklearn_seqfwer.{name}"
        for name in ("_inputs.survival", "_inputs.episodes", "_hypothesis_tests.cox")
    }
    for module, source in SOURCES.items():
        if layer(module) != "_hypothesis_tests":
            assert not re.search(r'"(odds|rate|hazard) ratio"', source), module


def test_each_constant_is_defined_once():
    counts = Counter(
        name.id.lstrip("_")
        for source in SOURCES.values()
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign)
        for name in ast.walk(node.targets[0])
        if isinstance(name, ast.Name) and name.id.isupper()
    )
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_package_holds_over_a_quarter_of_the_code():
    lines = Counter()
    for module, source in SOURCES.items():
        lines[layer(module)] += source.count("\n")
    assert max(lines.values()) <= lines.total() / 4


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_each_package_has_a_folder_of_tests(package):
    assert list((TESTS / package.lstrip("_")).glob("test_*.py"))
