"""From a simulated room's microphones to envelopes and to the ears, with no thread or device."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtaad import RtaadError
from rtaad.audio.ears import Ears
from rtaad.audio.envelope import LIVE_RATE_HZ, envelope
from rtaad.audio.floor import FloorRemover
from rtaad.audio.microphones import Microphones, SeparatedTalkers
from rtaad.audio.recorded import Contents, recorded_envelopes
from rtaad.separation.separator import separate
from rtaad.settings.audio import AudioSettings
from rtaad.settings.config import Config
from rtaad.settings.validate import validate
from rtaad.simulation.room import Room
from rtaad.streams.stream import Chunk, StreamHeader
from tests import jack_room

RATE_HZ, SECONDS, START = 16_000, 16, 1000.0
DRY, SOUND = jack_room.room_sound(SECONDS, RATE_HZ)
STAMPS = START + np.arange(len(SOUND)) / RATE_HZ
SPEECH = {"source": "microphones", "azimuths_deg": list(jack_room.AZIMUTHS_DEG)}


def configured(speech=SPEECH, **microphones):
    return validate(Config, {"speech": speech, "microphones": microphones})


def from_recording(config, sound=None, markers=()):
    streams = (
        []
        if sound is None
        else [(StreamHeader("array", "Audio", sound.shape[1], RATE_HZ), Chunk(STAMPS, sound))]
    )
    warnings = []
    _, chunk = recorded_envelopes(config, Contents(streams, markers, (START - 5, STAMPS[-1])), warnings)
    return chunk, warnings


@cache
def as_live():
    """The talkers, after chunks of the uneven sizes that a card gives, and their envelopes."""
    talkers = SeparatedTalkers(Microphones(configured()), RATE_HZ, lambda status: None)
    edges = [0, *sorted(np.random.default_rng(0).integers(len(SOUND), size=300)), len(SOUND)]
    chunks = [
        talkers.process(Chunk(STAMPS[start:stop], SOUND[start:stop])) for start, stop in pairwise(edges)
    ]
    return talkers, Chunk(*map(np.concatenate, zip(*filter(None, chunks), strict=True)))


@given(st.lists(st.integers(0, 60), max_size=5), st.integers(1, 12))
def test_the_floor_is_the_recent_minimum_whatever_the_chunks(cuts, samples):
    values = np.random.default_rng(0).random((60, 2))
    values[20:30, 1] = np.nan
    remover = FloorRemover(samples / 3, 2)
    found = np.concatenate([remover.process(piece) for piece in np.split(values, sorted(cuts))])
    floors = [np.fmin.reduce(values[max(0, row + 1 - samples) : row + 1]) for row in range(60)]
    np.testing.assert_array_equal(found, values - floors)


def test_separated_envelopes_follow_their_own_talker_on_time_and_have_no_floor():
    stamps, values = as_live()[1]
    np.testing.assert_allclose(
        stamps, START - 0.005 + np.arange(len(stamps)) / LIVE_RATE_HZ, rtol=0, atol=1e-6
    )
    assert np.isnan(values[:40]).all()
    late, talkers = slice(1600, 3100), separate(SOUND, RATE_HZ, azimuths_deg=jack_room.AZIMUTHS_DEG).talkers
    floored = envelope(talkers, RATE_HZ, LIVE_RATE_HZ)
    np.testing.assert_allclose(values[late], FloorRemover(LIVE_RATE_HZ, 2).process(floored)[late], atol=1e-4)
    fits = np.corrcoef(values[late].T, envelope(DRY, RATE_HZ, LIVE_RATE_HZ)[late].T)[:2, 2:]
    assert fits.diagonal().min() > 0.7 and fits[[0, 1], [1, 0]].max() < 0.4


def test_a_recorded_stream_and_a_file_give_the_live_envelopes(tmp_path):
    live = as_live()[1]
    shuffled = np.c_[SOUND[:, ::-1], DRY]
    soundfile.write(tmp_path / "array.wav", shuffled, RATE_HZ, "FLOAT")
    of_file = configured(
        SPEECH | {"start_marker": 7}, file=str(tmp_path / "array.wav"), channels=[4, 3, 2, 1]
    )
    for found, warnings in (
        from_recording(configured(channels=[4, 3, 2, 1]), shuffled),
        from_recording(of_file, markers=[(START - 2, [17]), (START, ["S  7"])]),
    ):
        np.testing.assert_allclose(found.stamps, live.stamps, rtol=0, atol=1e-6)
        np.testing.assert_allclose(found.values, live.values, atol=1e-3)
        assert not warnings


def test_a_dead_microphone_is_named_and_the_others_carry_on():
    found, warnings = from_recording(configured(), SOUND * np.float32([1, 1, 0, 1]))
    assert warnings == ["microphone 3 (left rear) is dead"]
    assert np.isfinite(found.values[-800:]).all()


def test_what_cannot_be_separated_has_no_talkers():
    found, warnings = from_recording(configured(), SOUND * np.float32([1, 0, 0, 0]))
    assert np.isnan(found.values[400:]).all()
    assert "the talkers are not separated: 2 talkers need as many working microphones" in warnings[-1]


def test_a_talker_who_joins_takes_a_free_slot():
    microphones = Microphones(configured({"source": "microphones"}))
    dry = np.c_[DRY, np.r_[np.zeros(8 * RATE_HZ), DRY[: 8 * RATE_HZ, 0]]]
    sound = Room(microphones.array, (60, -60, 0), RATE_HZ, 0.2).process(dry)
    found, (warning,) = from_recording(microphones.config, sound)
    present = np.isfinite(found.values)
    assert "give --azimuth" in warning
    assert present[1500].tolist() == [True, True, False, False]
    assert present[-1].tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("channels", "microphones", "cause"),
    [
        (2, {}, "has 2 channels, but the array hearing-aids-4 has 4"),
        (6, {}, "has 6 channels"),
        (4, {"channels": [1, 2]}, r"channels under \[microphones\] has 2"),
        (4, {"channels": [1, 2, 3, 5]}, "has only 4 channels"),
        (4, {"array": "hearing-aid-4"}, "did you mean 'hearing-aids-4'"),
    ],
)
def test_a_wrong_channel_count_is_named(channels, microphones, cause):
    with pytest.raises(RtaadError, match=cause):
        from_recording(configured(**microphones), np.zeros((len(STAMPS), channels)))


def at_the_ears(sound, gains_db, **settings):
    ears = Ears(as_live()[0].separator.filters, RATE_HZ, AudioSettings(**settings), guarded=True)
    ears.mixer.set_gains(gains_db)
    out = np.full((len(sound), max(settings.get("channels", [2]))), np.nan, np.float32)
    for rows in np.array_split(np.arange(len(sound)), len(sound) // 100):
        ears.play(sound[rows], out[rows[0] : rows[-1] + 1])
    return out


def test_at_0_db_the_ears_get_their_own_microphones_5_ms_late():
    out = at_the_ears(SOUND[:RATE_HZ], [0, 0], channels=(3, 1))
    np.testing.assert_allclose(out[80:, [2, 0]], SOUND[: RATE_HZ - 80, :2], atol=1e-6)
    assert not out[:, 1].any()
    assert np.abs(at_the_ears(SOUND[:RATE_HZ], [0, 0], volume_db=40, limit_db=-20)).max() == pytest.approx(
        0.1
    )


def test_each_talker_has_their_gain_and_keeps_the_differences_between_the_ears():
    def cues(sound):
        left, right = sound[RATE_HZ:].T
        lags = signal.correlation_lags(len(right), len(left))
        cross = np.fft.rfft(signal.correlate(right, left))
        lead = lags[np.fft.irfft(cross / np.abs(cross), len(lags)).argmax()]
        return 10 * np.log10(left.var() + right.var()), 10 * np.log10(left.var() / right.var()), lead

    for attended in np.eye(2):
        room = Room(Microphones(configured()).array, jack_room.AZIMUTHS_DEG, RATE_HZ, jack_room.DECAY_S, 0.0)
        sound = room.process(DRY[: 4 * RATE_HZ] * attended) / 2
        (level_db, balance_db, lead), (lowered_db, _, lowered_lead) = (
            np.subtract(cues(at_the_ears(sound, gains_db)), cues(sound[:, :2]))
            for gains_db in (12 * attended - 12, -12 * attended)
        )
        assert -5 < level_db < 0.5 and -12.5 < lowered_db < level_db - 4
        assert abs(balance_db) < 3 and abs(lead) <= 1 and abs(lowered_lead) <= 1
