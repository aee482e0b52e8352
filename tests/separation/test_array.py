"""Arrays from presets, TOML files and SOFA files."""

import numpy as np
import pytest
import sofar

import rtaad
from rtaad.separation.array import load_array
from rtaad.separation.compass import Compass
from rtaad.settings.presets import preset_names
from tests.separation.scenes import FS, array, gains_db, scene

PAIR = "microphones = [{ position_m = [0, -0.1, 0] }, { position_m = [0, 0.1, 0] }]\n"


@pytest.mark.parametrize("name", preset_names("arrays"))
def test_a_talker_on_the_left_reaches_the_left_ear_first(name):
    compass, (left, right) = Compass(array(name)), array(name).ears
    arrivals_s = compass.arrivals_s[compass.nearest(np.array(90.0))]
    assert 2e-4 < arrivals_s[right] - arrivals_s[left] < 7.5e-4


def test_a_file_of_positions_as_windows_saves_it(tmp_path):
    (tmp_path / "pair.toml").write_text(PAIR, encoding="utf-16", newline="\r\n")
    pair = load_array(tmp_path / "pair.toml")
    assert (pair.microphones, pair.ears) == (("channel 1", "channel 2"), (1, 0))


@pytest.mark.parametrize(
    "text, words",
    [
        (PAIR.replace("0.1", "10"), "a position is -10 m"),
        (PAIR.replace("-0.1", "0.1"), "two microphones are in one place"),
        ("microphones = [{ position_m = [0, 0, 0] }]", "number of microphones is 1"),
        (PAIR + 'ears = ["left", "right"]', "unknown microphone"),
        (PAIR + "head_radius = 0.1", "did you mean 'head_radius_m'"),
    ],
)
def test_mistakes_name_the_file(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(rtaad.RtaadError, match=rf"mine\.toml.*{words}"):
        load_array(tmp_path / "mine.toml")


def test_a_sofa_file_of_four_receivers_finds_and_separates(tmp_path):
    azimuths, hz = np.arange(0.0, 360.0, 10.0), np.fft.rfftfreq(256, 1 / 48_000)
    file = sofar.Sofa("GeneralFIR")
    file.Data_IR = np.fft.irfft(array().responses[0](azimuths, hz) * np.exp(-2j * np.pi * hz * 0.001))
    file.Data_Delay, file.Data_SamplingRate = np.zeros((1, 4)), 48_000
    file.SourcePosition = np.transpose([azimuths, 0 * azimuths, 1 + 0 * azimuths])
    file.ReceiverPosition = [[front, left, 0] for front in (0.01, -0.01) for left in (0.09, -0.09)]
    sofar.write_sofa(tmp_path / "aids.sofa", file)
    dry, sound = scene()
    result = rtaad.separate(sound, FS, tmp_path / "aids.sofa", (40, -30))
    assert result.statuses[-1].azimuths_deg == (50, -40)
    assert gains_db(result.talkers, dry, sound).min() > 6


def test_what_is_no_sofa_file_is_refused(tmp_path):
    (tmp_path / "empty.sofa").write_bytes(b"")
    with pytest.raises(rtaad.RtaadError, match="does not hold impulse responses"):
        load_array(tmp_path / "empty.sofa")
