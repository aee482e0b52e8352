"""Imports run one way, and light things stay light."""

import ast
import graphlib
import subprocess
import sys

import pytest

from tests.support import ROOT

# Each may import from the lines above it, and "" stands for the modules at the package's top.
LAYERS = [
    {""},
    {"files"},
    {"settings"},
    {"streams"},
    {"dsp"},
    {"separation"},
    {"decoders"},
    {"model"},
    {"engine"},
    {"training"},
    {"audio"},
    {"recordings"},
    {"lsl"},
    {"outputs"},
    {"service"},
    {"experiment"},
    {"simulation"},
    {"reports"},
    {"evaluation", "inspection"},
    {"dashboard"},
    {"cli"},
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}
PACKAGE = ROOT / "rtaad"


def layer(parts):
    return parts[0] if (PACKAGE / parts[0]).is_dir() else ""


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    upward = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"}:
        own = layer(path.relative_to(PACKAGE).parts)
        others = {layer(name.split(".")[1:]) for name in imported(path) if name.startswith("rtaad.")}
        upward += [(path.name, other) for other in others - {own} if RANKS[other] >= RANKS[own]]
    assert not upward


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
        if path.name != "__init__.py"
    }
    graph = {
        module: {
            found for name in imported(path) for found in (name, name.rpartition(".")[0]) if found in paths
        }
        for module, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_the_engine_has_no_socket_thread_or_clock():
    paths = [
        path
        for folder in ("dsp", "separation", "decoders", "engine")
        for path in (PACKAGE / folder).rglob("*.py")
    ]
    used = {name.split(".")[0] for path in paths for name in imported(path)}
    assert not used & {"socket", "threading", "time", "datetime", "pylsl", "zmq", "pickle"}


@pytest.mark.parametrize(
    "code, unwanted",
    [
        ("import rtaad.cli.main, rtaad.cli.app", "numpy numba scipy mne pylsl rich"),
        ("import rtaad.service.run, rtaad.service.speech", "mne matplotlib sklearn torch sounddevice"),
    ],
)
def test_heavy_libraries_load_only_when_used(code, unwanted):
    check = f"{code}; import sys; print(sorted(set(sys.modules) & set({unwanted.split()})))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "[]\n"
