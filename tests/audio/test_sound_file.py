"""Speech as it is stored."""

import io

import numpy as np
import pytest
import soundfile

from rtaad import RtaadError
from rtaad.audio.envelope import envelope, file_envelope, file_envelopes
from rtaad.audio.render import render
from rtaad.audio.sound_file import SoundFile
from rtaad.settings.audio import AudioSettings
from rtaad.settings.speech import SpeechSettings
from rtaad.simulation.demo import VOICES

RATE_HZ, FS = 16_000, 64
HER, HIM = (soundfile.read(voice, frames=6 * RATE_HZ)[0] / 2 for voice in VOICES)


def saved(path, *channels):
    soundfile.write(path, np.column_stack(channels), RATE_HZ, "FLOAT")
    return path


def whole(path):
    file = SoundFile(path)
    sound = file.read(10**7)
    file.close()
    return sound


def test_a_stereo_file_named_twice_is_a_talker_in_each_ear(tmp_path, caplog):
    both = saved(tmp_path / "both.wav", HER, HIM)
    found = file_envelopes([both, tmp_path / "." / "both.wav"], FS)
    np.testing.assert_allclose(np.column_stack(found), envelope(np.c_[HER, HIM], RATE_HZ, FS), atol=1e-3)
    speech = SpeechSettings(files=(str(both), str(both)))
    render(speech, AudioSettings(layout="dichotic"), tmp_path / "out.wav", lambda step: None)
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], np.c_[HER, HIM], atol=1e-6)
    assert not caplog.text


@pytest.mark.parametrize(
    ("channels", "names", "warning"),
    [
        ((HER,), "aa", "same sound"),
        ((HER, HER), "aa", "same sound"),
        ((HER,), "ab", "same sound"),
        ((HER, HIM), "a", "name the file for both"),
        ((HER, HIM, HER), "aa", "has 3 channels"),
        ((HER, 0.5 * np.roll(HER, 11)), "a", None),
        ((HER, 0 * HER), "a", None),
    ],
)
def test_talkers_that_may_be_misread_get_one_warning(tmp_path, caplog, channels, names, warning):
    file_envelopes([saved(tmp_path / f"{name}.wav", *channels) for name in names], FS)
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


@pytest.mark.parametrize("from_frame", [0, 3 * 2**14])
def test_channels_that_cancel_keep_their_talker(tmp_path, from_frame):
    flipped = np.where(np.arange(len(HER)) < from_frame, HER, -HER)
    found = file_envelope(saved(tmp_path / "flipped.wav", HER, flipped), FS)
    assert np.corrcoef(found, envelope(HER, RATE_HZ, FS)[:, 0])[0, 1] > 0.995


def test_an_mp3_that_was_cut_or_joined_is_read_whole(tmp_path, caplog, capfd):
    sound = np.r_[np.random.default_rng(0).uniform(-0.9, 0.9, RATE_HZ), np.zeros(4 * RATE_HZ), HER]
    soundfile.write(memory := io.BytesIO(), sound, RATE_HZ, format="MP3", bitrate_mode="VARIABLE")
    intact, tag, path = memory.getvalue(), b"TAG" + bytes(125), tmp_path / "speech.mp3"
    path.write_bytes(intact + tag + intact + tag)
    once = soundfile.read(io.BytesIO(intact))[0]
    np.testing.assert_allclose(whole(path), np.r_[once, once], atol=1e-6)
    path.write_bytes(intact[intact.find(intact[:2], intact.find(b"Xing") + 130) :])
    assert soundfile.info(path).duration < 8  # what libsndfile alone makes of it
    assert len(whole(path)) / RATE_HZ == pytest.approx(11, abs=0.15)
    assert not caplog.text and not capfd.readouterr().err
    path.write_bytes(intact + b"damage" * 5000)
    assert len(whole(path)) == len(once) and "only the first 11.0 s" in caplog.text


def test_a_nan_leaves_no_trace_and_a_stretch_of_them_is_an_absence():
    sound = np.c_[HER, HIM]
    clean = envelope(sound, RATE_HZ, FS)
    sound[[0, RATE_HZ, RATE_HZ + 999], 0] = np.nan, np.nan, np.inf
    sound[2 * RATE_HZ : 3 * RATE_HZ, 1] = np.nan
    found = envelope(sound, RATE_HZ, FS)
    assert np.argwhere(np.isnan(found)).tolist() == [[row, 1] for row in range(2 * FS, 3 * FS)]
    np.testing.assert_allclose(found[:, 0], clean[:, 0], atol=0.05)
    np.testing.assert_allclose(found[4 * FS :], clean[4 * FS :], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((2, 8000)), 8000, 64), "frames x talkers"),
        (("her.wav", 8000, 64), "real numbers"),
        (([[1, 2], [3]], 8000, 64), "one array"),
        ((HER, 64, 8000), "the sound's rate is 64"),
        ((HER, 8000, 0), "sampling rate"),
    ],
)
def test_envelope_names_mistakes(arguments, cause):
    with pytest.raises(RtaadError, match=cause):
        envelope(*arguments)
