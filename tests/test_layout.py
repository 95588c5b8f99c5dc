"""Imports go one way, and no module reads another's private names."""

import ast
import graphlib
from pathlib import Path

import pytest

import pbrandom

ROOT = Path(pbrandom.__file__).parent
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}
# A stage may import those before it. A module belongs to the longest name that it starts with.
STAGES = [
    (
        "_util",
        "_errors",
        "_native",
        "_quiet",
        "_progress",
        "_allowance",
        "_arguments",
        "_config",
        "_builtin",
    ),
    ("_choice", "_xoshiro"),
    ("_density",),
    ("_shapes", "_builtin_blocks"),
    ("_cover",),
    ("_drawing",),
    ("_envelopes", "_structure.terms", "_structure.splitting"),
    ("_verify",),
    ("_cover.proving", "_cover.probing", "_cover.given", "_cover.sloping"),
    ("_structure",),
    ("_proving",),
    ("_building",),
    ("_each",),
    ("_saving", "_plot", "_ziggurat", "_answers"),
    (
        "_distribution",
        "_family",
        "_generator",
        "_sampler",
        "_signatures",
        "_storage",
        "blocks",
        "parallel",
        "__init__",
    ),
]
THEIRS = {
    "_replace",
    "_make",
    "_implementation",
    "_sig",
    "_parse_args",
    "_core",
    "_getframe",
    "_rand",
}
THEIRS |= {"_bit_generator", "_hbins", "_support_points"}


def imports(name):
    """Also those within functions."""
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = name.split(".")[: -node.level] + ([node.module] if node.module else [])
            for alias in node.names:
                paths = (
                    [*base, alias.name],
                    [*base, alias.name, "__init__"],
                    base,
                    [*base, "__init__"],
                )
                for module in map(".".join, paths):
                    if module in TREES:
                        yield module, alias.name
                        break


def stage(module):
    return max(
        (len(start), i)
        for i, starts in enumerate(STAGES)
        for start in starts
        if f"{module}.".startswith(f"{start}.")
    )[1]


def test_there_is_no_cycle():
    graph = {name: {module for module, _ in imports(name)} for name in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


@pytest.mark.parametrize("name", sorted(TREES))
def test_imports_go_one_way(name):
    assert [module for module, _ in imports(name) if stage(module) > stage(name)] == []


def test_the_verifier_imports_nothing_of_the_search():
    """Of `_cover` and `_drawing` it takes only the classes that hold boxes and draw from them."""
    held = {"_cover.boxes", "_cover.charts", "_drawing.found", "_drawing.table"}
    rewrites = {"_structure.terms", "_structure.splitting"}
    taken = {module for name in TREES if name.startswith("_verify") for module, _ in imports(name)}
    near_search = {x for x in taken if x.startswith(("_cover", "_drawing", "_structure"))}
    assert near_search == held | rewrites


@pytest.mark.parametrize("name", sorted(TREES))
def test_no_private_name_is_read_from_outside(name):
    nodes = list(ast.walk(TREES[name]))
    own = {getattr(node, "name", None) or getattr(node, "id", None) for node in nodes}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    read = {node.attr for node in attributes if ast.unparse(node.value) != "self"} - own - THEIRS
    if name.startswith("_density.tracing.libraries."):  # these look inside others' objects
        read = set()
    read |= {taken for module, taken in imports(name) if taken not in module.split(".")}
    assert {x for x in read if x.startswith("_") and not x.startswith("__")} == set()
