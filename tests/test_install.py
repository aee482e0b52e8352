"""What users install works away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, free_address, need


def python(*arguments, **options):
    result = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo(origin, tmp_path):
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")
    if origin == "wheel":
        python("-m", "pip", "wheel", *offline, "--wheel-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("rtaad-*.whl")
    else:
        need(shutil.which("git") and (ROOT / ".git").exists(), "a git checkout")
        source = f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    python("-m", "pip", "install", *offline, "--target", site, source)
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    presets = python(
        "-c", "from rtaad.settings.presets import PRESETS; print(PRESETS)", **away
    ).stdout.strip()
    assert presets == str(site / "rtaad" / "presets")
    for folder, installed in ((ROOT / "config", presets), (ROOT / "rtaad", site / "rtaad")):
        data = [
            path for path in folder.rglob("*.*") if path.suffix in (".toml", ".html", ".js", ".css", ".ogg")
        ]
        assert data and all((site / installed / path.relative_to(folder)).is_file() for path in data)
    for name in ("starter.rtaad", "NOTICE"):
        assert (site / "rtaad" / "model" / "shipped" / name).is_file()
    demo = python(
        "-m", "rtaad", "demo", "--seconds", 5, "--device", "none", "--publish", free_address(), **away
    )
    assert "simulated" in demo.stderr
    assert "Ada" in demo.stdout
