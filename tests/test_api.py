"""Every public name is in the manual's API, with a docstring."""

import inspect
import re
from functools import cached_property
from operator import attrgetter
from pathlib import Path

import pytest

import flpy as fl

DOCS = Path(__file__).parents[1] / "docs"


def namespaces(name="fl", module=fl):
    yield name, module
    for part in module.__all__:
        if inspect.ismodule(inner := getattr(module, part)):
            yield from namespaces(f"{name}.{part}", inner)


NAMESPACES = dict(namespaces())


def is_described(thing):
    # A dataclass without a docstring is given its signature as one.
    text = thing.__doc__ if inspect.isclass(thing) else inspect.getdoc(thing)
    return bool(text) and not text.startswith(f"{getattr(thing, '__name__', '')}(")


def members(owner):
    """The methods and properties that a class has from flpy."""
    kinds = (property, cached_property, classmethod, staticmethod)
    return {
        name
        for base in owner.__mro__
        if base.__module__.startswith("flpy")
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    } - set(getattr(owner, "__dataclass_fields__", ()))


def test_each_namespace_has_a_page():
    pages = sorted(DOCS.glob("api/*.md"))
    text = "".join(page.read_text("utf-8") for page in pages)
    assert sorted(re.findall(r"automodule:: (\S+)", text)) == sorted(NAMESPACES)
    contents = (DOCS / "api.md").read_text("utf-8")
    assert all(f"(api/{page.name})" in contents for page in pages)


@pytest.mark.parametrize("namespace", NAMESPACES)
def test_each_public_name_has_a_docstring(namespace):
    things = {name: getattr(NAMESPACES[namespace], name) for name in NAMESPACES[namespace].__all__}
    for name, owner in list(things.items()):
        if inspect.isclass(owner):
            things |= {f"{name}.{member}": getattr(owner, member) for member in members(owner)}
    assert [name for name, thing in things.items() if not is_described(thing)] == []


def exists(dotted):
    try:
        attrgetter(dotted)(fl)
    except AttributeError:
        return False
    return True


def test_the_names_that_the_manual_mentions_exist():
    pages = [*DOCS.glob("*.md"), *DOCS.glob("studies/*.md"), DOCS.parent / "README.md"]
    mentions = {
        (page.name, name)
        for page in pages
        for name in re.findall(r"`fl\.(\w+(?:\.\w+)*)", page.read_text("utf-8"))
    }
    assert len(mentions) > 50
    assert [
        found for found in mentions if not (exists(found[1]) or found[1].endswith("KIND"))
    ] == []
