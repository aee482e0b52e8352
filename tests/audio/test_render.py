from pathlib import Path

import numpy as np
import pytest
import sofar
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtaad import RtaadError
from rtaad.audio.layout import Layout
from rtaad.audio.mixer import Mixer
from rtaad.audio.render import render
from rtaad.settings.audio import AudioSettings
from rtaad.settings.speech import SpeechSettings
from tests.support import need, refusal, run_rtaad

RATE_HZ = 48_000
KEMAR = Path("/usr/share/libmysofa/MIT_KEMAR_normal_pinna.sofa")
NOISE = np.random.default_rng(0).normal(0, 0.05, RATE_HZ)


def layout(name, **settings):
    return Layout(AudioSettings(layout=str(name), **settings), RATE_HZ)


def spectrum(response, hz):
    return np.fft.rfft(response, RATE_HZ, axis=0)[hz]


def rendered(folder, name, azimuth, elevation=0.0):
    soundfile.write(folder / "noise.wav", NOISE, RATE_HZ, "FLOAT")
    speech = SpeechSettings(
        files=(str(folder / "noise.wav"),), azimuths_deg=(azimuth,), elevations_deg=(elevation,)
    )
    render(speech, AudioSettings(layout=str(name)), folder / "out.wav", lambda step: None)
    return soundfile.read(folder / "out.wav")[0]


def lead_ms(first, second):
    lags = signal.correlation_lags(len(second), len(first))
    return 1000 * lags[signal.correlate(second, first).argmax()] / RATE_HZ


def test_a_talker_at_a_loudspeaker_sounds_from_it_alone():
    for output, azimuth in {0: 30, 1: -30, 2: 0, 4: 110, 5: 250, 6: 150, 7: -150}.items():
        np.testing.assert_allclose(layout("surround8").response(azimuth, 0), np.eye(8)[[output]], atol=1e-12)
    np.testing.assert_allclose(layout("surround8").response(180, 0)[0, 6:], np.sqrt(0.5))
    assert [layout("stereo").response(azimuth, 0).argmax() for azimuth in (10, 90, 170, -90)] == [0, 0, 0, 1]
    assert layout("dichotic").response(-5, 40).tolist() == [[0, 1]]


@given(st.sampled_from(["surround8", "stereo"]), st.floats(-360, 360))
def test_panning_keeps_the_power_and_never_jumps(name, azimuth):
    gains, beside = (layout(name).response(angle, 0)[0] for angle in (azimuth, azimuth + 0.1))
    assert (gains**2).sum() == pytest.approx(1) and np.count_nonzero(gains) <= 2
    assert np.abs(gains - beside).max() < 0.01


def test_elevation_cue_adds_the_band_and_can_be_turned_off():
    raised = layout("surround8").response(0, 90)[:, 2]
    np.testing.assert_allclose(np.abs(spectrum(raised, [200, 4950, 22_000])), [1, 1.15, 1], atol=0.005)
    assert layout("surround8", elevation_cue=False).response(0, 90).shape == (1, 8)


def test_a_room_of_ones_own_with_two_heights_and_a_channel_map(tmp_path):
    room = tmp_path / "room.toml"
    room.write_text(
        "speakers = [{azimuth_deg = 90}, {azimuth_deg = -90}, {azimuth_deg = 90, elevation_deg = 40}]"
    )
    mapped = layout(room, channels=(4, 1, 2), elevation_cue=False)
    np.testing.assert_allclose(mapped.response(90, 20)[0] ** 2, [0, 0.5, 0, 0.5], atol=1e-12)
    np.testing.assert_allclose(mapped.response(0, 0)[0] ** 2, [0.5, 0, 0, 0.5], atol=1e-12)
    with pytest.raises(RtaadError, match="lists 2 outputs"):
        layout(room, channels=(1, 2))
    for text, cause in {
        "speakers = [{}]": "no speaker",
        "speakers = [{azimuth = 3}]": "azimuth",
        "": "speakers",
    }.items():
        room.write_text(text)
        with pytest.raises(RtaadError, match=f"room.toml.*{cause}"):
            layout(room)


@pytest.mark.parametrize("azimuth", [90, 30, 0, -60])
def test_head_model_has_time_and_level_differences_and_no_delay(tmp_path, azimuth):
    left, right = rendered(tmp_path, "binaural", azimuth).T
    assert len(left) == len(NOISE)
    assert lead_ms(left, right) == pytest.approx(0.7 * np.sin(np.radians(azimuth)), abs=0.03)
    assert lead_ms(NOISE, left) + lead_ms(NOISE, right) == pytest.approx(0, abs=0.03)
    assert np.sign(np.fix(10 * np.log10(left.var() / right.var()) / 3)) == np.sign(azimuth)
    assert left.var() + right.var() == pytest.approx(NOISE.var(), rel=0.05)


def test_a_measured_head(tmp_path):
    need(KEMAR.exists(), "libmysofa1")
    for side in (1, -1):
        near, far = rendered(tmp_path, KEMAR, 60 * side).T[::side]
        assert near.std() > 2 * far.std() and 0.3 < lead_ms(near, far) < 0.8
        assert abs(lead_ms(NOISE, near)) < 0.6


def test_sofa_with_cartesian_places_and_separate_delays(tmp_path):
    head = sofar.Sofa("SimpleFreeFieldHRIR")
    head.Data_IR = np.array([[[1, 0], [1, 0]], [[1, 0], [0.25, 0]]], dtype=float)
    head.Data_Delay, head.Data_SamplingRate = [[0, 0], [0, 24]], RATE_HZ
    head.SourcePosition, head.SourcePosition_Type, head.SourcePosition_Units = (
        [[9, 0, 0], [0, 1, 0]],
        "cartesian",
        "metre",
    )
    sofar.write_sofa(tmp_path / "head.sofa", head)
    left, right = rendered(tmp_path, tmp_path / "head.sofa", 60).T
    assert lead_ms(left, right) == 0.5 and left.std() / right.std() == pytest.approx(4, rel=0.01)
    (tmp_path / "bad.sofa").write_text("not netCDF")
    with pytest.raises(RtaadError, match="does not hold impulse responses"):
        layout(tmp_path / "bad.sofa")


@pytest.mark.parametrize("kind", ["cartesian", "spherical"])
def test_sofa_that_turns_the_listener_before_one_loudspeaker(tmp_path, kind):
    head = sofar.Sofa("SimpleFreeFieldHRIR")
    head.Data_IR = np.array([[[1, 0], [1, 0]], [[0.25, 0], [1, 0]], [[1, 0], [0.25, 0]]], dtype=float)
    head.Data_SamplingRate, head.SourcePosition = RATE_HZ, [[0, 0, 2]]
    views = {
        "cartesian": [[1, 0, 0], [0, 1, 0], [0, -1, 0]],
        "spherical": [[0, 0, 1], [90, 0, 1], [-90, 0, 1]],
    }
    head.ListenerView, head.ListenerView_Type = views[kind], kind
    if kind == "spherical":
        head.ListenerView_Units, head.ListenerUp = "degree, degree, metre", [[0, 90, 1]]
    sofar.write_sofa(tmp_path / "head.sofa", head)
    sizes = [np.abs(layout(tmp_path / "head.sofa").response(angle, 0)).max(axis=0) for angle in (90, 0, -90)]
    assert [left / right for left, right in sizes] == pytest.approx([4, 1, 0.25], rel=0.01)


def mixed(mixer, placed, blocks):
    mixer.write(placed.astype(np.float32))
    out = np.full((len(placed), placed.shape[2]), np.nan, np.float32)
    for block in np.split(out, sorted(blocks)):
        assert mixer.mix(block) == len(block)
    return out


@given(st.lists(st.integers(0, RATE_HZ), max_size=5))
def test_gains_glide_whatever_the_blocks(blocks):
    mixer = Mixer(2, 2, RATE_HZ, RATE_HZ, AudioSettings())
    mixer.set_gains([0, -20])
    mixer.set_gains([np.nan, 0])
    out = mixed(mixer, np.tile(0.5 * np.eye(2), (RATE_HZ, 1, 1)), blocks)
    np.testing.assert_allclose(out[[0, -1]], [[0.5, 0.5], [0.5, 0.05]], atol=2e-4)
    assert np.abs(np.diff(out, axis=0)).max() < 2e-4


@given(st.floats(0, 1e6), st.floats(-60, 0))
def test_limiter_caps_the_output_whatever_the_gains(gain_db, limit_db):
    mixer = Mixer(8, 2, RATE_HZ, 3000, AudioSettings(limit_db=limit_db, volume_db=40))
    mixer.set_gains([gain_db] * 8)
    out = mixed(mixer, NOISE.reshape(3000, 8, 2), [])
    assert np.abs(out).max() == pytest.approx(10 ** (limit_db / 20), rel=1e-6)


def test_mixer_plays_silence_when_it_runs_out():
    mixer, out = Mixer(1, 1, RATE_HZ, 4, AudioSettings()), np.full((5, 1), np.nan, np.float32)
    for _ in range(2):  # the second goes round the ring
        mixer.write(np.array([0.25, 0.5, 0.75], np.float32).reshape(3, 1, 1))
        assert mixer.mix(out) == 3 and out[:, 0].tolist() == [0.25, 0.5, 0.75, 0, 0]


def test_render_command(tmp_path):
    first, second, out = tmp_path / "a.wav", tmp_path / "b.flac", tmp_path / "out.wav"
    soundfile.write(first, NOISE, RATE_HZ, "FLOAT")
    soundfile.write(second, np.tile(0.1 * np.sin(np.arange(8000) * np.pi / 8), (2, 1)).T, 16_000)
    done = run_rtaad(
        "render", first, second, "--layout", "surround8", "--azimuth=110", "--azimuth=-30", "-o", out
    )
    assert done.returncode == 0, done.stderr
    sound, rate_hz = soundfile.read(out)
    assert rate_hz == RATE_HZ and np.flatnonzero(sound.any(axis=0)).tolist() == [1, 4]
    np.testing.assert_allclose(sound[:, 4], NOISE, atol=1e-6)
    np.testing.assert_allclose(
        sound[:, 1][500:23_500], 0.1 * np.sin(np.arange(500, 23_500) * np.pi / 24), atol=1e-3
    )

    assert "2 files and 3 azimuths" in refusal("render", first, second, "--azimuth=1,2,3", "-o", out)
    assert "angles" in refusal("render", first, "--azimuth=left", "-o", out)
    assert "'binaural'" in refusal("render", first, "--layout", "binaral", "-o", out)
    assert "one of the talkers" in refusal("render", first, "-o", first)
    assert np.array_equal(soundfile.read(out)[0], sound)
