from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, signal

from rtaad import RtaadError
from rtaad.audio.envelope import LIVE_RATE_HZ, SpeechEnvelope, file_envelope
from rtaad.simulation.demo import VOICES
from tests.support import need

SOUNDS = Path("/usr/share/asterisk/sounds")
VOICE, VOICE_HZ = soundfile.read(VOICES[0], frames=64_000)


def correlation(first, second, lag=0):
    """In the 1-9 Hz band."""
    band = signal.butter(4, (1, 9), "bandpass", fs=LIVE_RATE_HZ, output="sos")
    first, second = (
        signal.sosfiltfilt(band, each[: min(len(first), len(second))]) for each in (first, second)
    )
    return np.corrcoef(np.roll(first, lag), second)[0, 1]


@pytest.mark.parametrize(("language", "rate_hz"), [("en", 48_000), ("it", 44_100)])
def test_live_envelope_of_real_speech_matches_the_reference_bank(shared_data, language, rate_hz):
    path = next(SOUNDS.glob(f"{language}*/demo-instruct.wav"), None)
    need(path, f"asterisk-core-sounds-{language}-wav")
    speech, _ = soundfile.read(path, frames=30 * 8000)
    bank = io.loadmat(shared_data / "course" / "audioprepro_constants.mat", simplify_cells=True)["g"]
    bands = [signal.fftconvolve(speech, band["h"])[-band["offset"] :][: len(speech)] for band in bank]
    reference = signal.resample_poly((np.abs(bands) ** 0.6).sum(axis=0), LIVE_RATE_HZ, 8000)

    envelope, sound = SpeechEnvelope(rate_hz, 1), soxr.resample(speech, 8000, rate_hz)[:, None]
    live = np.concatenate([envelope.process(sound[at : at + 256]) for at in range(0, len(sound), 256)])[:, 0]
    early, on_time, late = (correlation(live, reference, lag) for lag in (-1, 0, 1))
    print(f"{language}: r = {on_time:.5f}")
    assert on_time > max(0.98, early, late)
    assert live.mean() == pytest.approx(reference.mean(), rel=0.05)


@given(st.lists(st.integers(0, 8000), max_size=6))
def test_envelope_is_causal_and_blind_to_chunking(cuts):
    sound = VOICE[:16_000].reshape(2, -1).T
    whole, envelope = SpeechEnvelope(VOICE_HZ, 2).process(sound), SpeechEnvelope(VOICE_HZ, 2)
    pieces = [envelope.process(sound[start:stop]) for start, stop in pairwise([0, 0, *sorted(cuts)])]
    np.testing.assert_allclose(np.concatenate(pieces), whole[: sum(map(len, pieces))], atol=1e-9)
    assert len(whole) == pytest.approx((0.5 - envelope.delay_s) * LIVE_RATE_HZ, abs=1)


@pytest.mark.parametrize("fs", [20, 70, 2048, 16_384])
def test_file_envelope_has_the_length_of_the_file_and_no_delay(tmp_path, fs):
    times = np.arange(2 * 44_100) / 44_100
    burst = np.exp(-(((times - 1) / 0.05) ** 2)) * np.sin(
        2 * np.pi * np.outer([250, 1000, 3000], times)
    ).mean(axis=0)
    soundfile.write(tmp_path / "burst.wav", burst, 44_100, "FLOAT")
    envelope = file_envelope(tmp_path / "burst.wav", fs)
    assert len(envelope) == 2 * fs
    assert np.average(np.arange(2 * fs) / fs, weights=envelope) == pytest.approx(1.0, abs=0.002)


@pytest.mark.parametrize(
    ("name", "rate_hz", "subtype", "channels"),
    [("é x.WAV", 11_025, "PCM_16", 2), ("a.flac", 96_000, "PCM_24", 6), ("a.ogg", 44_100, "VORBIS", 1)],
)
def test_any_rate_depth_and_channel_count_give_one_envelope(tmp_path, name, rate_hz, subtype, channels):
    soundfile.write(tmp_path / "clean.wav", VOICE, VOICE_HZ, "FLOAT")
    soundfile.write(
        tmp_path / name, np.tile(soxr.resample(VOICE, VOICE_HZ, rate_hz), (channels, 1)).T, rate_hz, subtype
    )
    assert (
        correlation(*(file_envelope(tmp_path / file, LIVE_RATE_HZ) for file in (name, "clean.wav"))) > 0.995
    )


def test_a_file_that_is_no_sound_is_refused_and_nan_is_silence(tmp_path):
    (tmp_path / "text.wav").write_text("not sound")
    (tmp_path / "bare.raw").write_bytes(bytes(100))
    soundfile.write(tmp_path / "empty.wav", np.empty(0), 8000)
    for name in ("text.wav", "bare.raw", "empty.wav", "absent.wav"):
        with pytest.raises(RtaadError, match=name):
            file_envelope(tmp_path / name, 64)
    soundfile.write(tmp_path / "nan.wav", np.tile([np.nan, np.inf], 4000), 8000, "FLOAT")
    assert np.abs(file_envelope(tmp_path / "nan.wav", 64)).max() < 1e-9
