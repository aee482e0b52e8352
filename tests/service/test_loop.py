"""The live loop's time limits and talkers, on a clock that the test controls."""

import numpy as np
import pytest

from rtaad.errors import RtaadError
from tests.outputs_support import checked
from tests.service.rig import Rig, assert_unbroken, states

WINDOW_S = 2.0


@pytest.fixture
def rig(easy_model):
    with Rig(easy_model) as rig:
        rig.amplifier()
        yield rig
    for message in rig.messages:
        assert len(checked(message.to_json())["present"]) == len(message.gains_db)


def sent_at(messages, state):
    first = next(message for message in messages if message.state == state)
    return first.time + first.age_s


def test_a_stall_is_told_within_a_second_and_outlived(rig):
    rig.speech("Ada", "Ben")
    assert rig.advance(6)[-1].gains_db[0] < -5
    rig.eeg.stalled = True
    quiet = rig.advance(4)
    assert sent_at(quiet, "no_signal") - rig.eeg.last_stamp <= 1.0
    assert (quiet[-1].gains_db, quiet[-1].present, quiet[-1].following) == ([0, 0], [True, True], None)
    rig.eeg.stalled, back = False, rig.now
    again = rig.advance(6)
    assert sent_at(again, "ok") - back < WINDOW_S
    assert min(message.time for message in again if message.state == "ok") > back
    assert again[-1].label == "Ben"


def test_a_restart_decodes_after_one_window(rig):
    rig.speech("Ada", "Ben")
    rig.advance(4)
    rig.eeg.switch_off()
    assert rig.advance(1)[-1].state == "no_signal"
    back = rig.now
    rig.amplifier(fs=256.0, order=slice(None, None, -1))
    again = rig.advance(6)
    assert sent_at(again, "ok") - back < WINDOW_S + 0.5
    assert (states(again), again[-1].label) == ({"no_signal", "ok"}, "Ben")


def test_talkers_join_and_leave_with_no_gap_for_the_others(rig):
    ada, _ = rig.speech("Ada"), rig.speech("Ben")
    rig.advance(5)
    rig.speech("Cy")
    joined = rig.advance(5)
    ada.stalled = True
    left = rig.advance(6)
    ada.switch_off()
    rig.speech("Ada", source=ada)
    ada.stalled = False
    back = rig.advance(5)
    assert_unbroken(joined + left + back)
    assert {message.label for message in joined + left + back} == {"Ben"}
    assert [part[-1].present for part in (joined, left, back)] == [
        [True] * 3,
        [False, True, True],
        [True] * 3,
    ]
    assert max(message.age_s for message in left) < 0.8


def test_a_talker_whose_stamps_are_far_behind_holds_up_nobody(rig, caplog):
    rig.speech("Ada"), rig.speech("Ben")
    rig.advance(4)
    rig.speech("Cy", late_s=20.0)
    messages = rig.advance(8)
    assert_unbroken(messages)
    assert max(message.age_s for message in messages) < 0.5
    assert caplog.text.count("lags by over") == 1


def test_a_lone_talker_stays_at_0_db_until_another_joins(rig):
    rig.speech("Ben")
    alone = rig.advance(6)[-1]
    assert (alone.state, alone.label, alone.present, alone.gains_db) == ("ok", "Ben", [True, False], [0, 0])
    rig.speech("Ada")
    both = rig.advance(8)
    assert_unbroken(both)
    assert (both[-1].label, both[-1].present) == ("Ben", [True, True])
    assert both[-1].gains_db[1] < -5


def test_a_stream_that_comes_back_with_other_talkers_restarts_nothing(rig):
    source = rig.speech("Ada", "Ben")
    rig.advance(6)
    rig.speech("Ben", "Cy", "Ada", source=source)
    after = rig.advance(3)
    assert_unbroken(after)
    assert (after[-1].attended, after[-1].label, len(after[-1].scores)) == (0, "Ben", 3)


def test_the_amplifier_and_the_talkers_change_in_one_tick(rig):
    source = rig.speech("Ada", "Ben")
    rig.advance(3.1)
    rig.amplifier(fs=256.0)
    rig.speech("Ada", "Ben", "Cy", source=source)
    last = rig.advance(6)[-1]
    assert (last.label, last.present) == ("Ben", [True] * 3)


def test_listed_talkers_must_fit_at_first_and_are_dropped_later(easy_model, caplog):
    speech = {"talkers": ["left", "right"], "azimuths_deg": [60, -60]}
    with Rig(easy_model, speech=speech) as rig, pytest.raises(RtaadError, match="has 3 talkers"):
        rig.speech("Ada", "Ben", "Cy")
        rig.advance(1)
    with Rig(easy_model, speech=speech) as rig:
        rig.amplifier()
        source = rig.speech("Ada", "Ben")
        assert rig.advance(5)[-1].azimuth_deg == -60
        rig.speech("Ben", "Ada", "Cy", source=source)
        last = rig.advance(5)[-1]
        assert (last.label, last.azimuth_deg, rig.service.status.azimuths_deg) == ("Ben", None, ())
    assert "no directions" in caplog.text


def test_a_wrong_cap_is_in_the_heartbeats_and_logged_once(rig, caplog):
    rig.speech("Ada", "Ben")
    rig.advance(3)
    rig.amplifier(labels=[f"X{number}" for number in range(24)])
    last = rig.advance(3)[-1]
    assert (last.state, "lacks 24" in last.notice, caplog.text.count("lacks 24")) == ("bad_signal", True, 1)


def test_with_no_model_it_waits_for_one(easy_model_file):
    with Rig(None, decoding={"smoothing": "none"}) as rig:
        assert states(rig.advance(1)) == {"no_signal"}
        rig.amplifier(), rig.speech("Ada", "Ben")
        assert rig.advance(30)[-1].state == "warming_up"
        assert rig.service.status.talkers == ("Ada", "Ben")
        rig.command("model", path=easy_model_file)
        decided = [message for message in rig.advance(5) if message.state == "ok"]
        assert np.mean([message.label == "Ben" for message in decided]) > 0.9
        assert max(message.age_s for message in decided) < 0.2


def test_what_adaptation_has_gathered_outlasts_a_reconnect(easy_model, monkeypatch):
    seconds = []

    def refit(start, blocks, *_):
        seconds.append(sum(len(block.eeg) for block in blocks) / start.pipeline.rate_hz)
        return start

    monkeypatch.setattr("rtaad.engine.learner.refit", refit)
    with Rig(easy_model, decoding={"adapt": True}) as rig:
        rig.amplifier(), rig.speech("Ada", "Ben")
        rig.advance(20)
        rig.amplifier(fs=256.0)
        rig.advance(20)
    assert seconds[0] > 25
