"""The guard, in a simulated loop from the ears back to the microphones."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rtaad.audio.ears import Ears
from rtaad.audio.howl import HowlGuard
from rtaad.separation.array import load_array
from rtaad.separation.learner import Learner
from rtaad.settings.audio import AudioSettings
from rtaad.simulation.demo import VOICES
from tests.support import need

RATE_HZ, BLOCK = 16_000, 128
SPEECH = np.column_stack([soundfile.read(voice, frames=40 * RATE_HZ)[0] for voice in VOICES]).astype("f4")
LIMIT = 10 ** (AudioSettings().limit_db / 20)


def played(sound, loop_db, guarded=True, seed=0):
    """The ears' sound, where a room that is loudest by `loop_db` leads it back to the microphones."""
    leak = np.random.default_rng(seed).standard_normal(800) * np.exp(-np.arange(800) / 150)
    leak *= 10 ** (loop_db / 20) / np.abs(np.fft.rfft(leak, RATE_HZ)).max()
    filters = Learner(load_array("two-ears"), RATE_HZ).solution.filters
    ears, out = Ears(filters, RATE_HZ, AudioSettings(), guarded), np.zeros_like(sound)
    heard = np.concatenate([sound, np.zeros((1000 + BLOCK, 2), "f4")])
    for at in range(0, len(sound), BLOCK):
        ears.play(heard[at : at + BLOCK].clip(-1, 1), out[at : at + BLOCK])
        for side in range(2):
            echo = np.convolve(out[at : at + BLOCK, side], leak)
            heard[at + BLOCK :, side][: len(echo)] += echo
    return out, ears.guard


def rms(sound):
    return np.sqrt(np.mean(sound**2))


@pytest.mark.parametrize(("loop_db", "seed"), [(3, 0), (9, 1), (20, 2)])
def test_a_howl_is_ended_and_the_speech_goes_on(loop_db, seed):
    speech, late = 0.2 * SPEECH[: 10 * RATE_HZ], slice(8 * RATE_HZ, None)
    howling, _ = played(speech, loop_db, guarded=False, seed=seed)
    assert rms(howling[late]) > 0.2 and np.abs(howling).max() <= LIMIT * 1.0001
    out, guard = played(speech, loop_db, seed=seed)
    assert loop_db - 1 < guard.lowered_db <= loop_db + 12
    assert rms(out[late]) == pytest.approx(rms(speech[late]) * guard.gain, rel=0.5)


def test_an_alarm_in_the_room_costs_one_short_gap_and_no_level():
    alarm = 0.3 * np.sin(np.arange(5 * RATE_HZ, dtype="f4") * 0.9)[:, None] + 0.1 * SPEECH[: 5 * RATE_HZ]
    out, guard = played(alarm, -40)
    assert (guard.howls, guard.gain) == (0, 1)
    assert 0.3 < (out[100:, 0] == 0).sum() / RATE_HZ < 0.5


@pytest.mark.parametrize("language", ["en", "it"])
def test_recorded_speech_is_never_muted(language):
    paths = sorted(Path("/usr/share/asterisk/sounds").glob(f"{language}*/*.wav"))
    need(paths, f"asterisk-core-sounds-{language}-wav")
    guard = HowlGuard(8000)
    for path in (path for path in paths if not re.search("beep|tone|monkeys", path.name)):
        for block in soundfile.blocks(path, 2048):  # shorter than the muting
            guard.hear(np.c_[block, block])
            assert guard.gain == 1, path


def test_synthetic_speech_is_never_muted():
    for talkers in ([0, 0], [1, 1], [0, 1]):
        guard = HowlGuard(RATE_HZ)
        for block in np.array_split(SPEECH[:, talkers], 400):
            guard.hear(block)
            assert guard.gain == 1


def test_the_level_comes_back_more_slowly_after_each_howl():
    guard, second = HowlGuard(RATE_HZ), np.zeros((RATE_HZ, 2), "f4")
    for hold_s in (30, 60):
        guard.hear(np.sin(np.arange(RATE_HZ // 2))[:, None] + second[::2])
        gains = [guard.hear(second) or guard.gain for _ in range(hold_s + 2)]
        assert gains[0] == gains[hold_s - 1] == pytest.approx(0.5, abs=0.01) and gains[-1] == 1
