"""The API reference is made from docstrings, so each must explain its arguments, and each name must be on a page."""

import inspect
import re
from pathlib import Path

import pytest

import vacore as va

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (va, va.numerics, va.plots)
    for name in module.__all__
    if callable(getattr(module, name))
}


def functions():
    """The public functions, and the methods that vacore gives its public classes, each once."""
    found = {each: name for name, each in PUBLIC.items() if not inspect.isclass(each)}
    for name, kind in PUBLIC.items():
        for key, member in inspect.getmembers(kind) if inspect.isclass(kind) else ():
            method = getattr(member, "__func__", member)
            if not key.startswith("_") and inspect.isfunction(method) and method.__module__.startswith("vacore"):
                found.setdefault(method, f"{name}.{key}")
    return [pytest.param(function, id=name) for function, name in found.items()]


def explained(docstring):
    """The names under `Args:` that have some text."""
    section = docstring.partition("\nArgs:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    \**(\w+): \S", section, re.MULTILINE)


@pytest.mark.parametrize("function", functions())
def test_a_docstring_explains_every_argument(function):
    arguments = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    assert explained(inspect.getdoc(function) or "") == arguments


def test_every_public_name_has_a_docstring_and_one_place_in_the_reference():
    pages = "\n".join(page.read_text(encoding="utf-8") for page in DOCS.glob("api*.md"))
    assert sorted(re.findall(r"^::: (\S+)", pages, re.MULTILINE)) == sorted(PUBLIC)
    assert not [name for name, each in PUBLIC.items() if not each.__doc__]
