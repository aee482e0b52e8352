"""Machines whose liblsl is old or missing, and Windows' pipes."""

import os
import subprocess
import sys

from tests.support import PATIENCE_S, run_rtaad


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE_S, **options
    )


def test_a_library_that_does_not_load_gives_one_line():
    result = run_rtaad("streams", env=os.environ | {"PYLSL_LIB": __file__})
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "install version 1.16 or later" in line


def test_an_old_library_is_configured_through_a_file():
    """The session shows whether liblsl has read it. The tests' own file is the fallback, so this stays local."""
    code = """
import pylsl
from rtaad.lsl import loopback

def missing(text):
    raise NotImplementedError

pylsl.set_config_content = missing
own = loopback._users_config()
loopback._users_config = lambda: own.replace("SessionID = ", "SessionID = old-")
loopback.confine_to_loopback()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("probe", source_id="probe"))
print(outlet.get_info().session_id())
"""
    assert python(code).stdout.startswith("old-tests-")


def test_a_closed_pipe_as_windows_reports_it_ends_quietly():
    code = """
import errno
from rtaad.cli import main

def command():
    raise OSError(errno.EINVAL, "Invalid argument"{})

main._run_command = command
main.main()
"""
    assert python(code.format("")).stderr == ""
    assert "Invalid argument" in python(code.format(", 'a?.xdf'")).stderr
