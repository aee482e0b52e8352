"""Imports run one way, and light things stay light."""

import ast
import subprocess
import sys

import pytest

from tests.support import ROOT

# Each may import from the lines above it. Modules at the package's top count as `settings`.
LAYERS = [
    {"settings"},
    {"dsp"},
    {"decoders"},
    {"engine"},
    {"training"},
    {"audio"},
    {"recordings"},
    {"lsl"},
    {"outputs"},
    {"service"},
    {"evaluation"},
    {"inspection", "dashboard"},
    {"cli"},
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}
PACKAGE = ROOT / "rtaad"


def layer(parts):
    return parts[0] if (PACKAGE / parts[0]).is_dir() else "settings"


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


def test_the_engine_has_no_socket_thread_or_clock():
    paths = [path for folder in ("dsp", "decoders", "engine") for path in (PACKAGE / folder).glob("*.py")]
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
