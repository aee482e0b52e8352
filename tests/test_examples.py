"""The programs in examples/ run as a user would run them."""

import ast
import os
import re
import subprocess
import sys

import pytest

import rtaad
from tests.support import PATIENCE_S, ROOT, free_address

EXAMPLES = ROOT / "examples"


def start(name, *arguments, folder):
    return subprocess.Popen(
        [sys.executable, EXAMPLES / f"{name}.py", *arguments],
        stdout=subprocess.PIPE,
        encoding="utf-8",
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )


def output(name, *arguments, folder):
    with start(name, *arguments, folder=folder) as program:
        text, _ = program.communicate(timeout=2 * PATIENCE_S)
    assert program.returncode == 0
    return text


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_uses_only_public_names_and_is_in_the_manual(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    used = {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "rtaad"
    }
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [line for line in imports if "rtaad" in line] == ["import rtaad"]
    assert used <= set(rtaad.__all__)
    assert f"examples/{path.name}" in (ROOT / "docs" / "examples.rst").read_text(encoding="utf-8")


def test_train_and_decode(tmp_path):
    assert int(re.search(r"(\d+)% of the", output("train_and_decode", folder=tmp_path))[1]) > 80


def test_stream_chunks(tmp_path):
    first, *decisions = output("stream_chunks", folder=tmp_path).splitlines()
    assert (first, len(decisions)) == ("The listener attends Ben", 12)
    assert re.fullmatch(r" *60 s  ok  Ben  gains +-\d+\.\d, +-?0\.\d dB", decisions[-1])


def test_subscribe(commands, tmp_path):
    address = free_address()
    commands.start("demo", "--seconds", "inf", "--device", "none", "--publish", address)
    with start("subscribe", address, folder=tmp_path) as program:
        try:
            assert program.stdout.readline() in ("Ada (ok)\n", "Ben (ok)\n")
        finally:
            program.kill()


@pytest.mark.parametrize(
    "arguments", [{"count": 0}, {"seconds": 1e9}, {"count": 10**6}, {"talkers": 9}, {"seed": -1}]
)
def test_a_simulation_past_the_limits_is_refused(arguments):
    with pytest.raises(rtaad.RtaadError, match=next(iter(arguments))):
        rtaad.simulate_trials(**arguments)
