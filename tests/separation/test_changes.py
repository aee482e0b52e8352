"""Talkers who come and go, heads that turn, and scenes that cannot be separated."""

import numpy as np
import pytest

import rtaad
from rtaad.simulation.room import Room
from tests.separation.scenes import FS, array, gains_db, notes, scene, voices


def present_at(result, seconds):
    return next(status.present for status in result.statuses if status.time >= seconds)


@pytest.mark.parametrize(
    "told, turn_deg, within_s",
    [(True, 30, 3), (False, -30, 3), (True, 60, 8)],  # at 60, one talker lands where the other was
)
def test_a_turn_of_the_head_is_noticed_and_the_talkers_keep_their_slots(told, turn_deg, within_s):
    dry, room = voices(2, 15 + within_s), Room(array(), (30, -30), FS, 0.3)
    before = room.process(dry[: 8 * FS])
    room.turn(turn_deg)
    sound = np.vstack([before, room.process(dry[8 * FS :])])
    result = rtaad.separate(sound, FS, azimuths_deg=(30, -30) if told else None)
    (noticed,) = (status for status in result.statuses if any("turned" in note for note in status.notes))
    assert 8 < noticed.time < 8 + within_s
    assert ("left" if turn_deg > 0 else "right") in notes(result, "turned")[0]
    was = np.array(result.statuses[55].azimuths_deg[:2])
    assert result.statuses[-1].azimuths_deg[:2] == pytest.approx(was - turn_deg, abs=10)
    assert result.talkers.shape[1] == 2
    assert gains_db(result.talkers[:, np.argsort(-was)], dry, sound, seconds=4).min() > 5


def test_a_talker_joins_and_leaves_and_the_others_stay_put():
    dry = voices(3, 28)
    dry[: 7 * FS, 2] = dry[16 * FS :, 2] = 0
    sound = Room(array(), (20, -50, 80), FS, 0.3).process(dry)
    result = rtaad.separate(sound, FS)
    assert [present_at(result, seconds) for seconds in (6, 13, 27.5)] == [
        (True, True, False, False),
        (True, True, True, False),
        (True, True, False, False),
    ]
    assert not result.talkers[: 7 * FS, 2].any()
    assert len({status.azimuths_deg[0] > 0 for status in result.statuses if status.separating}) == 1
    assert not notes(result, "turned")


def test_a_long_pause_loses_nothing_and_a_newcomer_alone_is_no_turn():
    dry, seconds = voices(3, 44), np.arange(44 * FS) / FS
    dry *= np.transpose([seconds < 38, (seconds < 8) | ((seconds > 35) & (seconds < 38)), seconds > 38])
    sound = Room(array(), (30, -30, 80), FS, 0.3).process(dry)
    result = rtaad.separate(sound, FS)
    order = np.argsort(np.negative(result.statuses[55].azimuths_deg[:2]))
    before, after = (
        gains_db(result.talkers[: end * FS, order], dry[: end * FS, :2], sound[: end * FS], 3)
        for end in (8, 38)
    )
    assert after.mean() > max(before.mean() - 2, 5)
    assert not notes(result, "turned")
    assert result.statuses[-1].azimuths_deg[2] == pytest.approx(80, abs=15)


@pytest.mark.parametrize("told", [None, (50, -40)])
@pytest.mark.parametrize(
    "kind, words",
    [("silence", "no talker"), ("noise", "no talker"), ("one", "only one"), ("together", "only one")],
)
def test_what_cannot_be_separated_passes_through_and_is_said_to(kind, words, told):
    dry = voices(2, 7) * {"one": [1, 0], "together": 1}.get(kind, 0)
    sound = Room(array(), (50, 50), FS, 0.3, 0.003 * (kind != "silence")).process(dry)
    result = rtaad.separate(sound, FS, azimuths_deg=told)
    assert not any(status.separating or any(status.present) for status in result.statuses)
    (line,) = notes(result)
    assert words in line and "passes through" in line
    np.testing.assert_allclose(result.talkers[80:], sound[:-80, :2] / 2, atol=1e-6)


def test_one_voice_from_two_places_is_not_two_talkers():
    sound = Room(array(), (50, -40), FS, 0.3).process(
        voices(1, 18) * [1, 0] + np.roll(voices(1, 18), 800) * [0, 1]
    )
    last = rtaad.separate(sound, FS, azimuths_deg=(50, -40)).statuses[-1]
    assert not last.separating and not any(last.present)


def test_two_microphones_do_not_separate_three_talkers():
    result = rtaad.separate(scene((0, 70, -60), 8, "two-ears")[1], FS, "two-ears")
    assert result.statuses[-1].reason == "there are more talkers than microphones"
