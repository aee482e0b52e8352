"""From votes to talkers, at the side of a head, where front and back sound nearly alike."""

import numpy as np
import pytest

from rtaad.separation.compass import MIN_GAP, Compass
from rtaad.separation.roster import Roster
from tests.separation.scenes import array

COMPASS = Compass(array())


def hear(roster, azimuths_deg, ticks=80, sizes=1):
    """The slots' directions and the turns, after each of these directions has had votes in each tick."""
    votes = np.zeros((1, len(COMPASS.azimuths_deg)))
    votes[0, COMPASS.nearest(np.array(azimuths_deg, float))] = sizes
    turns = [turn.degrees for _ in range(ticks) if (turn := roster.step(votes, 0))]
    return COMPASS.azimuths_deg[roster.places[roster.places >= 0]].tolist(), turns


@pytest.mark.parametrize(
    "before_deg, turn_deg",
    [((-45, -75), 30), ((45, 75), -30), ((65, 15, -75), 30), ((80, -40, -70), 30), ((-105, -75), -30)],
)
def test_talkers_keep_their_slots_through_a_turn_to_or_from_a_mirror_image(before_deg, turn_deg):
    roster, after_deg = Roster(COMPASS, len(before_deg), before_deg), [each - turn_deg for each in before_deg]
    assert hear(roster, before_deg) == (list(before_deg), [])
    assert hear(roster, after_deg) == (after_deg, [pytest.approx(turn_deg, abs=10)])


@pytest.mark.parametrize("size, expected_deg", [(0.14, -75), (1, -45)])
def test_a_quiet_talker_is_not_taken_to_have_moved_to_a_faint_echo(size, expected_deg):
    roster = Roster(COMPASS, 2, (25, -75))
    hear(roster, (25, -75))
    assert hear(roster, (25, -75, -45), ticks=600, sizes=(1, 0.05, size)) == ([25, expected_deg], [])


def test_votes_split_between_front_and_back_are_one_talker_unless_two_are_given():
    found, _ = hear(Roster(COMPASS, 4, None), (60, 120, -30))
    assert len(found) == 2 and -30 in found
    assert hear(Roster(COMPASS, 2, (125, 50)), (60, 120))[0] == [120, 60]


def test_two_ears_cannot_tell_front_from_back():
    compass = Compass(array("two-ears"))
    front, back = compass.nearest(np.array([30.0, 150.0]))
    assert compass.distances[front, back] < MIN_GAP
