"""Running a short command in this process, which saves an interpreter's start."""

import pytest
from typer.testing import CliRunner

from rtaad.cli.app import app
from rtaad.errors import RtaadError


def output_of(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def refusal_of(*arguments):
    """The one line with which it refuses."""
    with pytest.raises(RtaadError) as refused:
        output_of(*arguments)
    (line,) = str(refused.value).splitlines()
    return line
