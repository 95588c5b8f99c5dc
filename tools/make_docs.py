"""Write the parts of the docs that come from the code: python tools/make_docs.py."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.special

import pbrandom
from pbrandom._density.bounding.operations import OPERATIONS
from pbrandom._density.tracing.idioms import IDIOMS
from pbrandom._density.tracing.libraries.continuous import CONTINUOUS
from pbrandom._density.tracing.libraries.discrete import DISCRETE
from pbrandom._density.tracing.libraries.special_functions import FORMS
from pbrandom._distribution import Distribution

DOCS = Path(__file__).parents[1] / "docs"


def markdown(docstring: str) -> str:
    """From numpydoc."""
    summary, *sections = re.split(r"\n(\w+)\n-+\n", docstring.replace("``", "`"))
    parts = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        parts.append(f"**{title}**")
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n\n```")
        else:
            parts.append("\n".join(map(list_item, re.split(r"\n(?=\S)", body.strip()))))
    return "\n\n".join(parts)


def list_item(entry: str) -> str:
    """From a line of "names : type", and the indented lines that describe them."""
    head, *lines = entry.splitlines()
    names, _, kind = head.partition(" : ")
    item = ", ".join(f"`{name}`" for name in names.split(", "))
    if kind:
        item += f" ({kind})"
    if lines:
        item += ": " + " ".join(line.strip() for line in lines)
    return textwrap.fill(
        item, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )


def signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare)).replace("<class 'numpy.float64'>", "np.float64")


def entries(name: str, thing: Any, level: int) -> Iterator[str]:
    is_class = inspect.isclass(thing)
    plain = is_class and (issubclass(thing, Exception) or thing is pbrandom.blocks.Block)
    call = "" if plain or not callable(thing) else signature(thing.__init__ if is_class else thing)
    yield f"{'#' * level} `{name}`"
    if call:
        yield textwrap.fill(f"`{name}{call}`", 100)
    yield markdown(inspect.getdoc(thing) or "")
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from entries(f"{name}.{member}", getattr(thing, member), level + 1)
    elif is_class:
        members = vars(thing) | (vars(Distribution) if issubclass(thing, Distribution) else {})
        for member, value in members.items():
            if not member.startswith("_") and value.__doc__:
                yield from entries(f"{thing.__name__}.{member}", getattr(thing, member), level + 1)


def quoted(names: Iterable[str]) -> list[str]:
    return [f"`{name}`" for name in sorted(names)]


def filled(page: str, **lists: list[str]) -> str:
    """The page, with each list between its marks."""
    text = (DOCS / page).read_text("utf-8")
    for mark, items in lists.items():
        marked = rf"(?s)(?<=<!-- {mark} -->\n).*?(?=<!-- end -->)"
        text = re.sub(marked, textwrap.fill(", ".join(items), 100) + "\n", text, count=1)
    return text


def pages() -> dict[Path, str]:
    reference = ["# API reference\n\nWritten from the docstrings by `tools/make_docs.py`."]
    for name in sorted(
        pbrandom.__all__,
        key=lambda name: (name not in ("default_rng", "Family", "Generator", "Sampler"), name),
    ):
        reference += entries(name, getattr(pbrandom, name), 2)
    ufuncs = [
        name
        for name in OPERATIONS.keys() | IDIOMS.keys() - {"max", "min"}
        if hasattr(np, name) or hasattr(scipy.special, name)
    ]
    families = [
        f"**`{name}`**" if family.cdf or family.sf else f"`{name}`"
        for name, family in sorted((CONTINUOUS | DISCRETE).items())
    ]
    return {
        DOCS / "api.md": "\n\n".join(reference) + "\n",
        DOCS / "tracing.md": filled("tracing.md", operations=quoted(ufuncs)),
        DOCS / "scipy.md": filled("scipy.md", families=families, special=quoted(FORMS)),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
