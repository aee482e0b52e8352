"""Run rtaad or its tests from a checkout, setting up `.venv` first where that is needed.

python3 tools/launch.py demo            any rtaad command, with its flags
python3 tools/launch.py test            the tests, with any pytest flags
python3 tools/launch.py install lint    only install, with these extras
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
TEST_WORKERS = "3"  # most slow tests wait on real-time streams, so more workers than cores still help


def run(command, failure):
    if subprocess.call([str(part) for part in command], cwd=ROOT, stdout=sys.stderr):
        sys.exit(failure)


def install(extras):
    """Install once for each extra, and again when the dependencies change."""
    needs = hashlib.sha256(
        b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    )
    stamps = [VENV / f"installed-{extra}-{needs.hexdigest()[:12]}" for extra in ("rtaad", *extras)]
    if all(stamp.exists() for stamp in stamps):
        return
    print("Setting up .venv, which takes a minute or two the first time.", file=sys.stderr)
    if not any(VENV.glob("installed-*")):
        run(
            [sys.executable, "-m", "venv", "--clear", VENV],
            "Could not make .venv; on Debian or Ubuntu, install python3-venv.",
        )
    target = f".[{','.join(extras)}]" if extras else "."
    run(
        [PYTHON, "-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", target],
        "Could not install the dependencies; see pip's message above.",
    )
    for stamp in stamps:
        stamp.touch()


def become(*arguments):
    command = [str(PYTHON), "-m", *arguments]
    if os.name != "nt":
        os.execv(command[0], command)
    with subprocess.Popen(command) as process:
        while True:
            try:
                sys.exit(process.wait())
            except KeyboardInterrupt:  # the child has had it too, and is stopping
                continue


def main():
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("rtaad needs Python 3.11 or later; run this with a newer one.")
    name, *rest = sys.argv[1:] or sys.exit(__doc__)
    if name == "install":
        install(rest)
    elif name == "test":
        install(["test"])
        os.chdir(ROOT)
        become("pytest", "-n", TEST_WORKERS, "--dist", "worksteal", *rest)
    else:
        install([])
        become("rtaad", name, *rest)


if __name__ == "__main__":
    main()
