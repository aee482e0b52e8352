"""A study that was killed and resumed, with live decisions whose figures are known."""

import csv
import json

import numpy as np
import pytest

import rtaad
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from rtaad.streams.stream import StreamHeader
from rtaad.streams.trial_markers import trial_marker
from tests.recording_files import markers, signal, write_xdf
from tests.support import refusal, run_rtaad

FS = 64
FEW = ("Fz", "Cz", "Pz", "C3", "C4", "P3", "P4", "O1")
TRIAL_S, PAUSE_S = 20, 6
DECISIONS = StreamHeader("rtaad", "Decisions", 1, 0.0, "string", "rtaad-decisions")
CUES = StreamHeader("rtaad-cues", "Markers", 1, 0.0, "string", "rtaad-cues")


def decision(time, named):
    gains_db, probabilities = [-8.0 * (talker != named) for talker in (0, 1)], [0.1, 0.1]
    probabilities[named] = 0.9
    fields = {
        "scores": probabilities,
        "probabilities": probabilities,
        "gains_db": gains_db,
        "azimuth_deg": None,
    }
    return rtaad.Decision(
        seq=0, time=time, state="ok", attended=named, label="x", following=0.99, delay_ms=40.0, **fields
    ).to_json()


def write_run(path, listener, takes, start=100.0, spoils=()):
    """Each take is (number, condition, the share of right decisions, its last markers)."""
    period = TRIAL_S + PAUSE_S
    cues, decisions = [(start, trial_marker(number, "spoiled")) for number in spoils], []
    for place, (number, condition, right, last) in enumerate(takes):
        begin, talker = start + PAUSE_S + place * period, number % 2
        kind = "calibration" if condition == "calibration" else "test"
        texts = ["start", f"kind={kind}", f"condition={condition}"]
        cues += [(begin, trial_marker(number, text)) for text in texts] + [(begin, f"attend:{talker}")]
        if last:
            cues += [
                (begin + TRIAL_S, "attend:none"),
                *((begin + TRIAL_S, trial_marker(number, w)) for w in last),
            ]
        for second in range(TRIAL_S * (kind == "test")):
            time = begin + second + 0.5
            decisions.append((time, decision(time, talker if second < right * TRIAL_S else 1 - talker)))
    envelopes = speech_envelopes(len(takes) * period + 1, FS, seed=round(start))
    attended = np.array([take[0] % 2 for take in takes])[
        np.minimum(np.arange(len(envelopes)) // (period * FS), len(takes) - 1)
    ]
    eeg = listener.listen(envelopes, attended)
    for place, (number, condition, *_) in enumerate(takes):
        if condition == "alone":
            envelopes[place * period * FS : (place + 1) * period * FS + 1, 1 - number % 2] = np.nan
    streams = [
        signal(eeg.astype(np.float32), FS, start, labels=FEW),
        signal(envelopes.astype(np.float32), FS, start, "speech", "Envelope"),
        markers(*cues, header=CUES),
        *([markers(*decisions, header=DECISIONS)] if decisions else []),
    ]
    return write_xdf(path, *streams, by_rtaad=True)


def write_study(folder, seed=0):
    folder.mkdir(exist_ok=True)
    listener = SimulatedListener(FS, FEW, 3 * EASY, seed=seed)
    right, wrong = (
        ["end", "question=Who?", f"answer=={word}", f"correct={n}"] for word, n in (("Ada", 1), ("Ben", 0))
    )
    first = [(number, "calibration", 0, ["end"]) for number in (1, 2, 3)]
    first += [(4, "near", 0.0, ["end", "spoiled"]), (4, "near", 1.0, right), (5, "far", 0.5, wrong)]
    first += [(6, "near", 0.0, wrong), (7, "far", 0.0, [])]  # killed in trial 7
    write_run(folder / "run-1.xdf", listener, first)
    write_run(folder / "run-2.xdf", listener, [(6, "near", 0.9, right), (7, "far", 0.7, right)], 50.0, [6])
    (whole,) = rtaad.load_trials(folder / "run-1.xdf")
    rtaad.train([whole.cut(0, 3 * (TRIAL_S + PAUSE_S))], "trf").save(folder / "listener.rtaad")
    return folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("studies") / "ann")


def test_live_decisions_are_scored_by_condition_without_spoiled_killed_or_redone_trials(study):
    evaluation = rtaad.evaluate(study)
    near, far = evaluation.results
    assert [(r.decoder, r.condition, r.trials, r.seconds) for r in (near, far)] == [
        ("live", "near", 2, 40),
        ("live", "far", 2, 40),
    ]
    for result, accuracy in ((near, 0.95), (far, 0.6)):
        (score,) = result.tracking
        expected = (accuracy, 8 * (2 * accuracy - 1), 1 - accuracy, 1, 40)
        found = (score.accuracy, score.benefit_db, score.harm, score.following, score.eeg_delay_ms)
        assert found == pytest.approx(expected)
    assert [(r.answers_correct, r.questions) for r in (near, far)] == [(2, 2), (1, 2)]
    trials = evaluation.to_data_frame("trials").set_index("number").sort_index()
    assert trials.accuracy.to_dict() == pytest.approx({4: 1, 5: 0.5, 6: 0.9, 7: 0.7})
    assert trials.recording.tolist() == ["run-1.xdf"] * 2 + ["run-2.xdf"] * 2
    assert [found.counts for found in evaluation.comparisons] == [(2, 2)]  # trials, not parts of them
    assert not evaluation.warnings


def test_the_command_prints_the_conditions_and_writes_the_trials(study, tmp_path):
    flags = ("--csv", "all.csv", "--trials-csv", "trials.csv", "--report", "report.html")
    done = run_rtaad("evaluate", study, *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.split("Conditions")[1].splitlines()]
    assert [(row[:4], row[-3:]) for row in rows if row[:1] == ["far"]] == [
        (["far", "live", "2", "60.0"], ["1", "of", "2"])
    ]
    with (tmp_path / "trials.csv").open(newline="") as file:
        assert {row["answer"] for row in csv.DictReader(file)} == {"'=Ada", "'=Ben"}
    assert "=Ben (wrong)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_saved_model_is_scored_on_the_tests_as_decode_would_run_it(study):
    model = rtaad.load_model(study / "listener.rtaad")
    evaluation = rtaad.evaluate(study, model=model, window=5)
    assert [(r.condition, r.trials, r.trained_on_test) for r in evaluation.results] == [
        ("near", 2, False),
        ("far", 2, False),
    ]
    (resumed,) = rtaad.load_trials(study / "run-2.xdf")
    labels = resumed.attended_per_sample()
    gains = [d.gains_db for d in rtaad.decode(model, resumed) if labels[round(d.time * FS)] == 1]
    assert evaluation.results[1].takes[1].benefit_db == pytest.approx(np.mean(np.diff(gains)))


def test_cross_validation_trains_on_every_condition_and_scores_each(study):
    evaluation = rtaad.evaluate(study, window=5, config="classic-20hz")  # live decisions have no windows
    assert [(r.condition, r.trials) for r in evaluation.results] == [
        ("calibration", 3),
        ("near", 2),
        ("far", 2),
    ]
    assert min(result.windows[0].accuracy for result in evaluation.results) > 0.8


def test_the_studys_own_log_is_not_overwritten(study):
    (study / "trials.csv").write_text("trial,condition\n")
    assert "would overwrite" in refusal("evaluate", study, "--trials-csv", study / "trials.csv")


def test_a_lone_talkers_condition_has_answers_but_no_live_accuracy(study, tmp_path):
    takes = [(1, "alone", 1.0, ["end", "answer=Ada", "correct=1"]), (2, "near", 0.5, ["end"])]
    path = write_run(tmp_path / "run-1.xdf", SimulatedListener(FS, FEW, 3 * EASY), takes)
    evaluation = rtaad.evaluate(path, "live", model=study / "listener.rtaad", window=2)
    by_model, _, live, _ = evaluation.results
    assert (by_model.mismatch, by_model.windows[0].accuracy > 0.8) == (True, True)
    assert (live.condition, live.tracking, live.answers_correct) == ("alone", [], 1)
    assert [warning for warning in evaluation.warnings if warning.startswith("live, alone: no decision")]
    assert "1 of 1" in str(evaluation)
    assert (
        run_rtaad("evaluate", path, "--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv").returncode
        == 0
    )


def test_each_listener_has_their_own_model_and_conditions_are_paired(study):
    write_study(study.parent / "bob", seed=1)
    model = study.parent / "{listener}" / "listener.rtaad"
    done = run_rtaad("evaluate", study.parent, "--model", model, "--decoder", "live", "--window", 1, "--json")
    evaluation = json.loads(done.stdout)
    assert [(r["decoder"], r["condition"], r["questions"]) for r in evaluation["summary"]] == [
        (decoder, condition, 4) for decoder in ("listener.rtaad", "live") for condition in ("near", "far")
    ]
    assert len({tuple(r["models"]) for r in evaluation["results"] if r["models"]}) == 2
    assert [found["test"] for found in evaluation["comparisons"]] == ["paired t"] * 2
