"""Scenes, pauses and layouts, with the test in the place of the sound card."""

from contextlib import closing

import numpy as np
import pytest
import soundfile

from rtaad import RtaadError
from rtaad.audio.envelope import LIVE_RATE_HZ, envelope
from rtaad.audio.player import Player
from rtaad.audio.scene import Voice
from rtaad.settings.audio import AudioSettings
from rtaad.simulation.demo import VOICES

RATE_HZ, BLOCK = 44_100, 512
SPEECH = soundfile.read(VOICES[0], frames=4 * RATE_HZ)[0]


class Stepped:
    """A player whose card and thread move only when told."""

    def __init__(self, talkers=2, layouts=(), **settings):
        self.player = Player(AudioSettings(device="none", rate=RATE_HZ, **settings), talkers, layouts=layouts)
        self.player.card.clock.observe(0, 100.0, 0.0, 0.0)
        self._queue, self._blocks = self.player.envelopes(), []

    def run(self, seconds):
        for _ in range(round(seconds * RATE_HZ / BLOCK)):
            self.player._read_ahead()
            self._blocks.append(np.full((BLOCK, self.player.layout.outputs), np.nan, np.float32))
            assert self.player.mixer.mix(self._blocks[-1]) == BLOCK
            self.player._send_envelopes()

    def close(self):
        self.player.close()
        self.sound, (self.stamps, self.envelopes) = np.concatenate(self._blocks), self._queue.pull(0)


@pytest.fixture
def speech(tmp_path):
    soundfile.write(tmp_path / "speech.wav", SPEECH, RATE_HZ, "FLOAT")
    return tmp_path / "speech.wav"


def test_a_pause_loses_nothing_and_the_envelopes_stay_with_the_sound(speech):
    with closing(Stepped(layout="dichotic")) as rig:
        rig.player.play(rig.player.scene([Voice(speech, 90)]))
        for seconds, paused in ((1, True), (0.7, False), (3.5, False)):
            rig.run(seconds)
            rig.player.mixer.paused = paused
    waited = rig.player.mixer.waited
    assert waited / RATE_HZ == pytest.approx(0.7, abs=0.03)
    assert rig.player.time_of(2.0) == pytest.approx(102 + waited / RATE_HZ)
    np.testing.assert_allclose(
        rig.sound[waited:, 0][2 * RATE_HZ : 4 * RATE_HZ], SPEECH[2 * RATE_HZ :], atol=1e-6
    )
    np.testing.assert_allclose(rig.stamps, 100 + np.arange(len(rig.stamps)) / LIVE_RATE_HZ)
    heard, sent = envelope(rig.sound[:, 0], RATE_HZ, LIVE_RATE_HZ)[:, 0], rig.envelopes[:, 0]
    for rows in (slice(10, 190), slice(360, 900)):
        np.testing.assert_allclose(sent[rows], heard[rows], atol=0.01)
    assert (
        np.isnan(sent[205:335]).all() and not rig.sound[round(1.02 * RATE_HZ) : round(1.68 * RATE_HZ)].any()
    )
    assert np.isnan(sent[950:]).all() and np.isnan(rig.envelopes[:, 1]).all()


def test_each_scene_has_its_own_files_start_and_layout(speech):
    with closing(Stepped(layout="binaural", layouts=["surround8", "dichotic"])) as rig:
        cue = rig.player.scene([Voice(speech, -90)], 0.5, "dichotic")
        cue.decoded = False
        rig.player.play(cue, rig.player.scene([Voice(None), Voice(speech, 110, start_s=2)], 1, "surround8"))
        rig.run(2)
    first = round((rig.player.time_of(0.5) - 100) * RATE_HZ)
    assert np.flatnonzero(rig.sound[: first - 100].any(axis=0)).tolist() == [1]
    np.testing.assert_allclose(rig.sound[first:, 4][500:40_000], SPEECH[2 * RATE_HZ :][500:40_000], atol=1e-6)
    assert np.argwhere(np.isfinite(rig.envelopes))[[0, -1]].tolist() == [[100, 1], [299, 1]]
    with pytest.raises(RtaadError, match="cannot start at 5 s"):
        rig.player.scene([Voice(speech, start_s=5)])


@pytest.mark.parametrize("paused", [False, True])
def test_stop_drops_what_was_read_ahead(speech, paused):
    with closing(Stepped()) as rig:
        rig.player.play(rig.player.scene([Voice(speech)]), rig.player.scene([Voice(speech)]))
        rig.run(0.9)
        rig.player.mixer.paused = paused
        rig.run(0.1)
        rig.player.stop()
        rig.player.mixer.paused = False
        rig.run(2)
    end_s = 0.92 if paused else 1.12
    assert rig.sound[: RATE_HZ // 2].any() and not rig.sound[round(end_s * RATE_HZ) :].any()
    assert np.isnan(rig.envelopes[round(end_s * LIVE_RATE_HZ) + 1 :]).all()


def test_volume_comes_before_the_limiter(speech):
    with closing(Stepped(1, layout="dichotic", limit_db=-20)) as rig:
        rig.player.play(rig.player.scene([Voice(speech, 90)]))
        rig.player.mixer.set_volume(-40)
        rig.run(3)
        rig.player.mixer.set_volume(40)
        rig.run(1)
    rows = slice(2 * RATE_HZ, round(2.9 * RATE_HZ))
    np.testing.assert_allclose(rig.sound[rows, 0], SPEECH[rows] / 100, atol=1e-5)
    assert np.abs(rig.sound).max() == pytest.approx(0.1)
