"""Every example in the README, the docs and examples/ runs, and the docs keep up with the code."""

import doctest
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pbrandom

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if ">>>" in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_in_the_docs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {} if page.name == "README.md" else {"np": np, "pbrandom": pbrandom}
    result = doctest.testfile(str(page), module_relative=False, globs=names, encoding="utf-8")
    assert result.attempted > 0 == result.failed


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / link if link else page
            assert target.exists(), link
            assert not anchor or anchor in anchors_of(target), (link, anchor)


def test_generated_pages_are_current():
    for path, text in runpy.run_path(ROOT / "tools" / "make_docs.py")["pages"]().items():
        assert path.read_text("utf-8") == text, "run tools/make_docs.py"


def test_the_table_of_methods_is_whole_and_right():
    rows = re.findall(
        r"^\| (`.*?) \| (ours|inherited)", (ROOT / "docs" / "streams.md").read_text("utf-8"), re.M
    )
    listed = {name: whose for names, whose in rows for name in re.findall(r"`(\w+)`", names)}
    methods = [
        name for name in dir(pbrandom.Generator) if name[0] != "_" and name != "bit_generator"
    ]
    assert listed == {
        name: "ours" if name in vars(pbrandom.Generator) else "inherited" for name in methods
    }


@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        ("paper.py", [], r"15,048 +1[45],\d{3}"),
        ("../tests/typed_program.py", [], "ran"),
        ("figures.py", ["."], "blocks.png"),
        ("cluster.py", ["1e6"], r"(?s)100%.*E\[x\^2\] = 1\.2[89]"),
    ],
)
def test_example_scripts(script, arguments, expected, tmp_path):
    command = [sys.executable, ROOT / "examples" / script, *arguments]
    environment = os.environ | {"MPLBACKEND": "agg"}
    result = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600
    )
    assert re.search(expected, result.stdout), result.stdout + result.stderr


def test_the_simulation_agrees_with_numpy():
    price = runpy.run_path(ROOT / "examples" / "option_price.py")["asian_call"]
    (ours, error), (theirs, _) = price(pbrandom.default_rng), price(np.random.default_rng)
    assert abs(ours - theirs) < 6 * error < 0.05 * ours
