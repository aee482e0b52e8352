import numpy as np
import pytest
from msgspec.structs import replace

import rtaad
from rtaad.evaluation import model_run
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from tests.evaluation.test_evaluate import FEW, FS, save
from tests.support import ROOT, accuracy


def repeats_of_a_story(strength, seed=0, count=6, seconds=50):
    listener, story = SimulatedListener(FS, FEW, strength, seed=seed), speech_envelopes(seconds, FS, 1)
    return [rtaad.Trial(listener.listen(story, 0), FS, story, channels=FEW) for _ in range(count)]


def test_a_model_scores_what_decode_gives_and_training_data_is_named(easy_model, easy_trials, caplog):
    unseen = rtaad.evaluate(iter(easy_trials[4:]), model=easy_model, window=2)
    (result,) = unseen.results
    by_hand = [
        accuracy(rtaad.decode(easy_model, t, 2, smoothing="none"), t.attended) for t in easy_trials[4:]
    ]
    assert result.windows[0].accuracy == pytest.approx(np.mean(by_hand))
    assert (result.scored, result.trained_on_test, unseen.warnings) == ("model", False, [])
    leaky = rtaad.evaluate([easy_trials[3].cut(4, 26), *easy_trials[4:]], model=easy_model, window=2)
    assert leaky.results[0].trained_on_test
    assert "trained on 1 of the 3 trials" in caplog.text
    assert "which trained on some of them" in str(leaky)


def test_a_late_eeg_and_one_that_follows_nobody_are_shown(easy_model):
    trial = SimulatedListener(128.0, strength=EASY).trial(180.0, 0)
    shifted = {
        name: trial.replace(eeg=np.roll(trial.eeg, n, 0)) for name, n in (("late", 20), ("deaf", 5000))
    }
    evaluation = rtaad.evaluate(shifted, model=easy_model, window=5)
    late, deaf = (result.tracking[0] for result in evaluation.results)
    assert late.eeg_delay_ms == pytest.approx(156, abs=25)
    assert late.following > 0.8 > 0.3 > deaf.following
    assert [warning for warning in evaluation.warnings if "delay" in warning] == [
        f"late: model: {late.notice}"
    ]
    assert f" {round(late.eeg_delay_ms)} ms" in str(evaluation)


def test_a_channel_that_carries_the_sound_is_named_though_nothing_trains(easy_model, easy_trials):
    trial = easy_trials[4].replace(eeg=easy_trials[4].eeg.copy())
    trial.eeg[:, trial.channels.index("T7")] += 200 * trial.envelopes[:, 0]
    assert "T7" in " ".join(rtaad.evaluate(trial, model=easy_model, window=5).warnings)


def test_a_released_model_cannot_tell_what_it_trained_on_and_that_is_said(caplog):
    caplog.set_level("ERROR", "rtaad")
    folder = ROOT / "tests" / "fixtures" / "version-1"
    evaluation = rtaad.evaluate(folder / "recording.xdf", model=folder / "trf.rtaad", window=1)
    assert "trf.rtaad does not record what it trained on" in evaluation.warnings[0]


def test_listeners_settings_and_tables(easy_trials):
    listeners = {"ann": easy_trials[:3], 2: easy_trials[3:]}
    evaluation = rtaad.evaluate(listeners, ["trf", "starter"], window=[1, 5], band=(1, 9), min_gain_db=-2)
    scores, summary = evaluation.to_data_frame(), evaluation.to_data_frame("summary")
    assert set(zip(scores.listener, scores.decoder, scores.scored, strict=True)) == {
        (name, *how) for name in ("ann", "2") for how in (("trf", "folds"), ("starter", "model"))
    }
    assert scores.harm.max() == 0 < scores.benefit_db.max() <= 2
    assert "1-9 Hz" in evaluation.results[0].models[0]
    one = "decoder == 'trf' and measure == 'window' and window_s == 5"
    assert summary.query(one).accuracy.item() == pytest.approx(scores.query(one).accuracy.mean())
    assert evaluation.to_data_frame("comparisons").first_count.tolist() == [2, 2]


def test_one_talker_is_scored_on_story_time_that_training_never_heard(monkeypatch):
    trials, real, overlaps = repeats_of_a_story(2 * EASY), model_run.Scoring.train_and_run, []

    def watched(scoring, training, decoder, pieces):
        trained_on = np.concatenate([trial.envelopes[:, 0] for trial in training])
        overlaps.extend(np.intersect1d(trained_on[trained_on > 0], p.trial.envelopes).size for p in pieces)
        return real(scoring, training, decoder, pieces)

    monkeypatch.setattr(model_run.Scoring, "train_and_run", watched)
    evaluation = rtaad.evaluate(trials, "trf", window=2)
    (result,) = evaluation.results
    assert (result.mismatch, result.held_out, result.trials, set(overlaps)) == (True, "stimulus", 6, {0})
    assert result.windows[0].low > 0.7
    assert "match against mismatch" in str(evaluation)


def test_one_talker_scores_chance_on_noise():
    (score,) = rtaad.evaluate(repeats_of_a_story(0), "likelihood", window=2).results[0].windows
    assert score.low < 0.5 < score.high
    assert score.accuracy < score.chance_threshold


def test_a_liking_for_some_speech_earns_nothing_and_a_second_pass_is_no_new_evidence(
    monkeypatch, easy_model, easy_trials
):
    def by_speech_alone(engine, eeg, envelopes, stimuli):
        louder = np.convolve(envelopes[:, 1] - envelopes[:, 0], np.ones(128))[: len(eeg)] > 0
        decisions = push(engine, eeg, envelopes)
        named = [int(louder[round(d.time * 128)]) for d in decisions]
        return [replace(d, attended=n, scores=[1.0 - n, n]) for d, n in zip(decisions, named, strict=True)]

    push, trial = rtaad.Engine.push, easy_trials[0]
    monkeypatch.setattr(rtaad.Engine, "push", by_speech_alone)
    swelling = trial.replace(envelopes=np.linspace(1, 2, len(trial.eeg)), attended=None)
    (score,) = rtaad.evaluate(swelling, model=easy_model, window=1).results[0].windows
    assert score.accuracy == pytest.approx(0.5, abs=0.03)
    assert score.effective_count <= 30


def test_a_model_is_scored_on_one_talker_whom_the_config_names(easy_model, easy_trials, tmp_path):
    (tmp_path / "booth.toml").write_text('[speech]\ntalkers = ["Ada"]\nazimuths_deg = [30]')
    lone = [t.replace(envelopes=t.envelopes[:, [t.attended]], attended=None) for t in easy_trials[4:]]
    (result,) = rtaad.evaluate(lone, model=easy_model, window=5, config=tmp_path / "booth.toml").results
    assert result.mismatch
    assert result.windows[0].accuracy > 0.8


def test_a_list_is_split_into_its_listeners(easy_trials, tmp_path):
    save(tmp_path, easy_trials)
    rows = "".join(f"trial-{n}.npz,{'ann' if n % 2 else 'bob'}\n" for n in range(1, 7))
    (tmp_path / "list.csv").write_text(f"file,subject\n{rows}")
    for source in (tmp_path / "list.csv", tmp_path):
        results = rtaad.evaluate(source, "trf", window=5).results
        assert [(result.listener, result.trials) for result in results] == [("ann", 3), ("bob", 3)]


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"trials": []}, "no trials"),
        ({"trials": [[]]}, "several listeners as a dict"),
        ({"decoder": "tfr"}, "did you mean 'trf'"),
        ({"model": 3}, "model is a int"),
        ({"model": {"ann": None}}, "no model for listener"),
        ({"window": "long"}, "give seconds"),
        ({"windows": [5]}, "did you mean 'window'"),
        ({"folds": 1}, "folds is 1"),
    ],
)
def test_mistakes_are_named(easy_trials, keywords, expected):
    with pytest.raises(rtaad.RtaadError, match=expected):
        rtaad.evaluate(**{"trials": easy_trials} | keywords)


def test_decisions_make_a_table(easy_model, easy_trials):
    decisions = rtaad.decode(easy_model, easy_trials[5])
    table = rtaad.to_data_frame(decisions)
    assert table.gain_0_db.tolist() == [decision.gains_db[0] for decision in decisions]
    assert table.attended.isna().tolist() == [decision.state != "ok" for decision in decisions]
    assert (table.attended.dtype, table.azimuth_deg.dtype) == ("Int64", float)
    assert rtaad.to_data_frame([]).time.empty
    with pytest.raises(rtaad.RtaadError, match="no decision"):
        rtaad.to_data_frame([decisions])
