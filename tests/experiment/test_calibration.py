"""The built-in protocol without a sound card. `test_closed_loop.py` runs it whole, with one."""

import subprocess
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

import rtaad
from rtaad.audio.layout import Layout
from rtaad.audio.scene import Scene
from rtaad.audio.sound_file import SoundFile
from rtaad.experiment.protocol import Protocol
from rtaad.experiment.signal_check import check_signal
from rtaad.settings.audio import AudioSettings
from rtaad.settings.calibration import CalibrationSettings
from rtaad.settings.config import Config
from rtaad.settings.speech import SpeechSettings
from rtaad.simulation.amplifier import SimulatedAmplifier
from rtaad.simulation.demo import VOICES
from rtaad.simulation.listener import CAP, SimulatedListener
from rtaad.streams.stream import StreamHeader
from tests.experiment.inline import refusal_of
from tests.support import refusal

AUDIO = ["--audio", VOICES[0], "--audio", VOICES[1], "--device", "none"]


@pytest.mark.parametrize("talkers", [2, 3])
def test_trials_are_balanced_over_talker_and_place(talkers):
    speech = SpeechSettings(files=(*VOICES, VOICES[0])[:talkers], loop=True)
    config = Config(speech=speech, calibration=CalibrationSettings(trials=2 * talkers**2, switch_trials=1))
    plan = Protocol([], config, calibrate=True).preview()
    cued = [(talker, trial.azimuths_deg[talker]) for trial in plan[:-1] for _, talker in trial.cues]
    assert list(Counter(cued).values()) == [2] * talkers**2
    assert plan[-1].cues == ((0, 0), (20, 1), (40, 2 % talkers))


def test_a_switch_is_cued_by_a_tone_from_that_side_which_the_envelope_leaves_out():
    with closing(SoundFile(VOICES[0])) as voice:
        layout = Layout(AudioSettings(), voice.rate_hz)
        dry, placed = Scene([voice, None], layout, [30, -30], seconds=1, beeps=[(0.5, 1)]).read(10**6)
    sounding_s = np.flatnonzero(placed[:, 1, 1]) / layout.rate_hz
    assert (len(dry), sounding_s[0], sounding_s[-1]) == pytest.approx((layout.rate_hz, 0.5, 0.8), abs=0.001)
    assert np.isnan(dry[:, 1]).all() and not placed[:, 1, 0].any()


def test_signal_check_names_bad_channels_and_refuses_when_most_are(caplog):
    header = StreamHeader("cap", "EEG", len(CAP), 250.0, labels=CAP)
    eeg = SimulatedListener().trial(5, 0).eeg
    eeg[:, CAP.index("C3")] = 187_500
    eeg[:, CAP.index("O2")] += np.random.default_rng(0).normal(0, 2000, len(eeg))
    check_signal(header, eeg, Config())
    assert "noisy: C3, O2;" in caplog.text
    eeg[:, :13] = 0
    with pytest.raises(rtaad.RtaadError, match="13 of 24"):
        check_signal(header, eeg, Config())


def test_an_interrupted_calibration_keeps_its_finished_trials(commands, tmp_path):
    (tmp_path / "short.toml").write_text("[calibration]\ncue_s = 0.2\ncheck_s = 0\ntrial_s = 6")
    with closing(SimulatedAmplifier(SimulatedListener(), lambda _: 0, cues=False)) as amplifier:
        amplifier.start(None)
        calibrate = commands.start(
            "calibrate",
            *AUDIO,
            "--config",
            "short.toml",
            "--eeg",
            amplifier.source_id,
            stdin=subprocess.DEVNULL,
        )
        calibrate.wait_for("trial 3 of 10: attend Ada, 30 degrees to the right")
        assert calibrate.stop() == 130
    (recording,) = tmp_path.glob("listener*")
    assert f'kept: 2; train on them with: rtaad train "{recording.name}"' in "".join(calibrate.messages)
    (trial,) = rtaad.load_trials(recording)
    assert (trial.attended == 1).sum() / trial.fs == pytest.approx(6, abs=1)
    assert trial.talkers == ["Ada", "Ben"]
    assert rtaad.train([trial], "trf").channels == CAP


def test_mistakes_are_refused_before_the_first_trial(tmp_path):
    model = ["-o", tmp_path / "me.rtaad"]
    assert "--audio" in refusal("calibrate", *model)
    assert "'trf'" in refusal_of("calibrate", *AUDIO, *model, "--decoder", "tfr")
    assert "no folder" in refusal_of("calibrate", *AUDIO, "-o", tmp_path / "absent" / "me.rtaad")
    assert "no file" in refusal_of("calibrate", *AUDIO, *model, "--audio", tmp_path / "absent.wav")
    assert not list(tmp_path.iterdir())
