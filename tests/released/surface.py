"""The public surface of whichever rtaad is imported, as plain data.

At a release, `python -m tests.released.surface > tests/released/VERSION.json` records it for good.
"""

import inspect
import json
from pathlib import Path

import msgspec
import typer

import rtaad
from rtaad.cli.app import app
from rtaad.settings.config import Config


def parameters(function):
    """In order, as [name, kind, default or None]."""
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def callables():
    found = {}
    for name in rtaad.__all__:
        value = getattr(rtaad, name)
        found[name] = [] if name in ("RtaadError", "Model") else parameters(value)  # users construct neither
        for member, attribute in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_") or member in ("__enter__", "__iter__"):
                found[f"{name}.{member}"] = parameters(attribute) if inspect.isfunction(attribute) else []
    return found


def commands():
    """For each, its flags and positional arguments with how many values they take; -1 is any number."""
    return {
        name: {
            flag if flag.startswith("-") else f"argument {place}": -1 if each.multiple else each.nargs
            for place, each in enumerate(
                sorted(command.params, key=lambda each: each.opts[0].startswith("-"))
            )
            for flag in each.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def config_keys():
    """With their defaults."""
    sections = json.loads(msgspec.json.encode(Config()))
    return {
        f"{name}.{key}": value
        for name, section in sections.items()
        if isinstance(section, dict)
        for key, value in section.items()
    }


def surface():
    schema = Path(rtaad.__file__).parents[1] / "docs" / "decision.schema.json"
    return {
        "callables": callables(),
        "commands": commands(),
        "config": config_keys(),
        "schema": json.loads(schema.read_text(encoding="utf-8")),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
