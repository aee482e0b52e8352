"""The API reference is generated from the docstrings, so every public name, method and argument needs one."""

import dataclasses
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import rtaad


def public_objects():
    """Each public name, and the methods and properties that rtaad gives its public classes."""
    for name in rtaad.__all__:
        found = getattr(rtaad, name)
        yield name, found
        owners = [kind for kind in getattr(found, "__mro__", ()) if kind.__module__.startswith("rtaad.")]
        members = {key: member for owner in reversed(owners) for key, member in vars(owner).items()}
        for key, member in members.items():
            member = getattr(member, "__func__", member)
            hidden = key.startswith("_") or ":meta private:" in (member.__doc__ or "")
            if not hidden and (inspect.isfunction(member) or isinstance(member, property)):
                yield f"{name}.{key}", member


def arguments(thing):
    if isinstance(thing, property):
        return set()
    if inspect.isclass(thing):
        if dataclasses.is_dataclass(thing):
            return {field.name for field in dataclasses.fields(thing)}
        if fields := getattr(thing, "__struct_fields__", None) or getattr(thing, "_fields", None):
            return set(fields)
        if not inspect.isfunction(thing.__init__) or getattr(thing, "_is_protocol", False):
            return set()
        thing = thing.__init__
    return set(inspect.signature(thing).parameters) - {"self", "cls"}


def shortcomings(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        return ["no docstring"]
    sections = NumpyDocString(text)
    entries = [*sections["Parameters"], *sections["Other Parameters"], *sections["Attributes"]]
    described = {name.strip(" *") for entry in entries if entry.desc for name in entry.name.split(",")}
    taken = {name.strip(" *") for entry in sections["Parameters"] for name in entry.name.split(",")}
    found = [f"{name} is not described" for name in sorted(arguments(thing) - described) if name[0] != "_"]
    found += [f"{name} is no argument" for name in sorted(taken - arguments(thing))]
    returns = inspect.isfunction(thing) and thing.__annotations__.get("return") not in (None, "None")
    if returns and not (sections["Returns"] or sections["Yields"]):
        found.append("no Returns")
    return found


@pytest.mark.parametrize("thing", [pytest.param(thing, id=name) for name, thing in public_objects()])
def test_it_is_documented(thing):
    assert not shortcomings(thing)


def test_a_docstring_that_falls_short_is_noticed():
    def function(told, bare, untold) -> int:
        """Do it.

        Parameters
        ----------
        told, gone : int
            Some words.
        bare : int
        """

    expected = ["bare is not described", "untold is not described", "gone is no argument", "no Returns"]
    assert shortcomings(function) == expected
