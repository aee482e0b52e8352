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


def test_evaluate(tmp_path):
    text = output("evaluate", folder=tmp_path)
    assert "trf against trf-forward" in text
    assert 80 < int(re.search(r"N1 is at (\d+) ms", text)[1]) < 140
    assert (tmp_path / "scores.csv").read_text().startswith("listener,")


def test_the_python_guide_runs_from_top_to_bottom(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)), {})
    assert "benefit_db" in capsys.readouterr().out
    assert not [name for name in rtaad.__all__ if not re.search(rf"`(rtaad\.)?{name}`", guide)]


def test_subscribe_and_control(commands, tmp_path):
    address, control = free_address(), free_address()
    commands.start("demo", "--seconds", "inf", "--device", "none", "--publish", address, "--control", control)
    with start("subscribe", address, folder=tmp_path) as program:
        try:
            assert program.stdout.readline() in ("Ada (ok)\n", "Ben (ok)\n")
        finally:
            program.kill()
    changed, refused = output("control", control, folder=tmp_path).splitlines()
    assert "'min_gain_db': -6" in changed
    assert refused.startswith("Refused: min_gain_db is 20")


@pytest.mark.parametrize(
    "arguments", [{"count": 0}, {"seconds": 1e9}, {"count": 10**6}, {"talkers": 9}, {"seed": -1}]
)
def test_a_simulation_past_the_limits_is_refused(arguments):
    with pytest.raises(rtaad.RtaadError, match=next(iter(arguments))):
        rtaad.simulate_trials(**arguments)
