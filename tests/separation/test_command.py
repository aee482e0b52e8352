"""`rtaad separate`."""

import numpy as np
import pytest
import soundfile

import rtaad
from rtaad.cli.separate_file import separate_file
from tests.separation.scenes import FS, array, scene
from tests.support import refusal, run_rtaad


@pytest.mark.parametrize("azimuths", [(-40, 50), None])
def test_the_file_holds_what_python_returns(tmp_path, azimuths):
    sound = scene()[1][: 6 * FS] * np.float32([1, 1, 1, 0])
    soundfile.write(tmp_path / "in.wav", sound, FS, "FLOAT")
    told = ["--azimuth=-40,50"] if azimuths else []
    done = run_rtaad("separate", "in.wav", "--array", "hearing-aids-4", *told, "-o", "out.wav", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    assert "microphone 4 (right rear) is dead" in done.stderr and "2 channels" in done.stderr
    talkers, fs = soundfile.read(tmp_path / "out.wav", dtype="float32")
    assert fs == FS
    np.testing.assert_array_equal(talkers, rtaad.separate(sound, FS, azimuths_deg=azimuths).talkers)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.wav", "out.wav"]


def test_a_wrong_channel_count_gets_one_line(tmp_path):
    soundfile.write(tmp_path / "in.wav", np.zeros((100, 2)), FS)
    line = refusal("separate", tmp_path / "in.wav", "--array", "hearing-aids-4", "-o", tmp_path / "out.wav")
    assert "in.wav has 2 channels" in line and "left front, right front, left rear, right rear" in line


@pytest.mark.parametrize(
    "source, output, words",
    [
        ("none.wav", "old.wav", "there is no file"),
        ("text.wav", "old.wav", "cannot read"),
        ("empty.wav", "old.wav", "holds no sound"),
        ("old.wav", "old.wav", "holds the microphones"),
        ("old.wav", "out.mp3", "name a .wav or a .flac"),
    ],
)
def test_a_refusal_leaves_the_files_alone(tmp_path, source, output, words):
    (tmp_path / "text.wav").write_text("no sound")
    soundfile.write(tmp_path / "empty.wav", np.zeros((0, 4)), FS)
    soundfile.write(tmp_path / "old.wav", np.zeros((100, 4)), FS)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(rtaad.RtaadError, match=words):
        separate_file(tmp_path / source, tmp_path / output, array(), None, None, print)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_too_short_to_separate_is_said_to_be_unseparated(tmp_path, caplog):
    soundfile.write(tmp_path / "in.wav", scene()[1][:1000], FS)
    separate_file(tmp_path / "in.wav", tmp_path / "out.flac", array(), None, 3, print)
    assert soundfile.read(tmp_path / "out.flac")[0].shape == (1000, 3)
    assert "nothing was separated" in caplog.text
