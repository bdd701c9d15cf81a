"""Imports run one way and make no cycle. Those inside functions, or only for type checkers, count too."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"sweep": "sweep", "kernels": "sweep.kernels", "studies": "sweep.studies"}
# Each part of the package may import only those before it.
LAYERS = """
kernels version errors limits signatures language files grid storage execution simulation analyses model
plot study explorer cli studies
""".split()
KERNEL_LAYERS = (
    "ir model analysis random transforms passes backend solve integrate pipeline simulator".split()
)
# Besides the interface, `sweep` builds expressions, and names recorders and root finders.
OPEN_TO_SWEEP = tuple(
    f"sweep.kernels.{part}" for part in (*KERNEL_LAYERS[:5], "solve", "integrate.recorders")
)


@cache
def modules():
    found = {}
    for folder, package in FOLDERS.items():
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            if folder != "sweep" or parts[0] not in FOLDERS:  # Those are links.
                found[".".join((package, *parts)).removesuffix(".__init__")] = path
    return found


def imported_by(source):
    """Return the modules of ours that some source imports."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Write the import in full."
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in modules() else node.module for name in inner}
    assert not {name.partition(".")[0] for name in names} & {"kernels", "studies", "benchmarks", "tests"}
    return names & modules().keys()


@cache
def graph():
    return {name: imported_by(path.read_text("utf-8")) for name, path in modules().items()}


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_every_way_to_import_is_seen():
    source = "import sweep.model\ndef f():\n from sweep.plot import figures, curves\n import numpy"
    assert imported_by(source) == {"sweep.model", "sweep.plot", "sweep.plot.figures"}


def test_no_modules_import_each_other():
    TopologicalSorter(graph()).prepare()


@pytest.mark.parametrize("part", LAYERS)
def test_a_part_imports_only_those_beneath_it(part):
    own = [name for name in graph() if name.split(".")[1:2] == [part]]
    assert own
    # The package itself gathers the public names of all that lies beneath the command line.
    ranks = {
        name: LAYERS.index("cli") if name == "sweep" else layer(name) for name in graph() if "__" not in name
    }
    upwards = [
        f"{name} imports {other}" for name in own for other in graph()[name] if ranks[other] > ranks[name]
    ]
    assert not upwards


def test_a_part_of_the_kernels_imports_only_those_beneath_it():
    ranks = {x: KERNEL_LAYERS.index(x.split(".")[2]) for x in graph() if x.startswith("sweep.kernels.")}
    assert set(ranks.values()) == set(range(len(KERNEL_LAYERS)))
    assert not [(x, y) for x in ranks for y in graph()[x] if ranks.get(y, len(KERNEL_LAYERS)) > ranks[x]]


def test_the_kernels_are_used_through_their_interface():
    pairs = [(x, y) for x in graph() if not x.startswith("sweep.kernels") for y in graph()[x]]
    inside = [(x, y) for x, y in pairs if y.startswith("sweep.kernels.")]
    assert inside
    assert not [(x, y) for x, y in inside if not y.startswith(OPEN_TO_SWEEP)]
