"""Both side decoders: chance, calibration, fusion, and the reference experiment from file to live decisions."""

import json

import numpy as np
import pytest

import rtaad
from rtaad.settings.config import load_config
from rtaad.simulation.listener import EASY, REALISTIC, SimulatedListener
from rtaad.simulation.side_listener import SimulatedSideListener
from rtaad.streams.stream import StreamHeader
from tests import recording_files as write
from tests.support import PlainSubscriber, free_address, run_rtaad

DECODERS = ("alpha", "p300")
FS = 256
PAUSE_S = 4.0


def outcomes(model, trials, smoothing="none", **settings):
    """The share of right decisions, and their mean probability."""
    pairs = [
        (decision.attended == trial.attended, max(decision.probabilities))
        for trial in trials
        for decision in rtaad.decode(model, trial, 5, 5, smoothing, **settings)
        if decision.state == "ok"
    ]
    return np.mean(pairs, axis=0)


@pytest.fixture(scope="module")
def people():
    """For three realistic listeners, 24 trials to train on and 20 to test."""
    listeners = [SimulatedSideListener(64.0, "p300", REALISTIC, seed) for seed in range(3)]
    return [(listener.trials(24, 21.0), listener.trials(20, 21.0)) for listener in listeners]


@pytest.fixture(scope="module")
def models(people):
    return {decoder: [rtaad.train(training, decoder) for training, _ in people] for decoder in DECODERS}


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
@pytest.mark.parametrize("decoder", DECODERS)
def test_probabilities_match_accuracy(people, models, decoder, smoothing):
    tests = [test for _, test in people]
    right, claimed = np.mean(
        [outcomes(*pair, smoothing) for pair in zip(models[decoder], tests, strict=True)], 0
    )
    assert right > 0.62 and claimed == pytest.approx(right, abs=0.08)


@pytest.mark.parametrize("decoder", DECODERS)
def test_shuffled_labels_score_chance(people, decoder):
    def shuffled(trials, random):
        """Each new label goes to as many left trials as right ones."""
        labels = np.stack([random.permutation(len(trials) // 2) % 2 for _ in range(2)], axis=1).ravel()
        return [trial.replace(attended=label) for trial, label in zip(trials, labels, strict=True)]

    random = np.random.default_rng(0)
    results = [
        outcomes(rtaad.train(shuffled(training, random), decoder), shuffled(test, random))
        for training, test in people
    ]
    right, claimed = np.mean(results, axis=0)
    assert right == pytest.approx(0.5, abs=0.1)
    # Half of the shuffled labels are still right, so p300 finds its P300; alpha has nothing to find.
    assert claimed < {"alpha": 0.58, "p300": 0.62}[decoder]


def test_fusing_the_side_decoders_adds_their_log_odds(people, models, tmp_path):
    alpha, p300, trial = models["alpha"][0], models["p300"][0], people[0][1][0]
    rtaad.fuse(alpha, p300).save(tmp_path / "both.rtaad")

    def log_odds(model):
        decisions = rtaad.decode(model, trial, smoothing="none")[20:]
        return np.diff(np.log([decision.probabilities for decision in decisions]))

    both = rtaad.load_model(tmp_path / "both.rtaad")
    np.testing.assert_allclose(log_odds(both), log_odds(alpha) + log_odds(p300), atol=1e-6)
    # Without stimuli, alpha decides alone.
    assert rtaad.decode(both, trial.replace(stimuli=None))[-1].probabilities == pytest.approx(
        rtaad.decode(alpha, trial)[-1].probabilities
    )


def test_alpha_helps_a_speech_decoder_where_the_talkers_sides_are_known():
    speech, sides = SimulatedListener(64.0, strength=1.5), SimulatedSideListener(64.0, "alpha", 2.5, seed=1)
    # Talker 0 stands on the right.
    trials = [
        t.replace(eeg=t.eeg + sides.next(len(t.eeg), 1 - t.attended)[0]) for t in speech.trials(44, 21.0)
    ]
    trf = rtaad.train(trials[:20], "trf")
    both = rtaad.fuse(trf, rtaad.train([t.replace(attended=1 - t.attended) for t in trials[:20]], "alpha"))
    alone = outcomes(trf, trials[20:], "hmm")[0]
    assert outcomes(both, trials[20:], "hmm", azimuths_deg=[-60, 60])[0] > alone + 0.05
    assert outcomes(both, trials[20:], "hmm", azimuths_deg=[60, -60])[0] < alone
    with pytest.raises(rtaad.RtaadError, match="azimuths_deg"):
        rtaad.Engine(both)


def write_session(path, listener, sides, seconds, flagged=lambda source, side: source == side):
    """An XDF file as the reference experiment records it, with a pause before each trial."""
    eeg, events, now = [], [], 0.0
    for side in sides:
        eeg.append(listener.next(int(PAUSE_S * FS), -1)[0])
        trial = listener.trial(seconds, side)
        eeg.append(trial.eeg)
        now += PAUSE_S
        events += [(now - 1, "cued_side", ("LEFT", "RIGHT")[side]), (now, "start_stimulus", "")]
        for time, source, target in trial.stimuli:
            text = (
                f"shape={'hour_glass' if target else 'circle'};target={int(target and flagged(source, side))}"
            )
            events.append((now + time, f"{('left', 'right')[int(source)]}_shape_stim", text))
        now += seconds
        events.append((now, "stop_stimulus", ""))
    markers = (
        StreamHeader("KeyboardMarkerStream", "Markers", 4, 0.0, "string"),
        100 + np.array([event[0] for event in events]),
        np.array([["visual", "param", key, f'"{value}"'] for _, key, value in events], object),
    )
    values = np.concatenate(eeg).astype(np.float32)
    return write.write_xdf(path, write.signal(values, FS, labels=tuple(listener.channels)), markers)


def reference_listener():
    return SimulatedSideListener(
        FS, "p300", EASY, channels=["Fp1", *load_config("reference").training.electrodes]
    )


def test_the_leaking_target_flag_changes_nothing(tmp_path):
    flags = {"leaking": lambda source, side: source == side, "reversed": lambda source, side: source != side}
    decided = []
    for name, flagged in flags.items():
        path = write_session(tmp_path / f"{name}.xdf", reference_listener(), [0, 1, 1, 0], 10.0, flagged)
        (trial,) = rtaad.load_trials(path)
        sides = trial.attended_per_sample()[(trial.stimuli[:, 0] * FS).round().astype(int)]
        assert trial.stimuli[trial.stimuli[:, 1] != sides, 2].sum() > 10
        decided.append(rtaad.decode(rtaad.train([trial], "p300"), trial))
    assert decided[0] == decided[1]


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_reference_recording_trains_and_its_replay_decodes_as_the_file_does(tmp_path, commands, decoder):
    listener, model = reference_listener(), tmp_path / "me.rtaad"
    training = write_session(tmp_path / "training.xdf", listener, [0, 1, 1, 0, 1, 0], 20.0)
    test = write_session(tmp_path / "test.xdf", listener, [1], 9.0)
    trained = run_rtaad("train", training, "--config", "reference", "--decoder", decoder, "-o", model)
    assert "28 channels" in trained.stderr and "120 Hz" in trained.stderr, trained.stderr
    offline = [json.loads(line) for line in run_rtaad("decode", test, "--model", model).stdout.splitlines()]
    assert offline[-1]["label"] == "right"

    address = free_address()
    with PlainSubscriber(address) as subscriber:
        commands.start("run", "--model", model, "--publish", address)
        subscriber.until_state("no_signal")
        commands.start("replay", test, "--wait", 60)
        subscriber.until_state("ok")
        ended = subscriber.until(lambda m: m["state"] == "no_signal" and _span_s(subscriber.seen) > 7)
    assert ended["attended"] is None
    live = [message for message in subscriber.seen if message["state"] == "ok"]
    scores = np.array([decision["scores"] for decision in offline])
    # The live clock has its own zero. A busy machine may drop a stale decision, so match them by time.
    origins = live[-1]["time"] - np.array([decision["time"] for decision in offline])
    hops = (
        np.round((np.array([message["time"] for message in live]) - origins[:, None]) / 0.25).astype(int) - 1
    )
    errors = np.abs(scores[hops.clip(0, len(scores) - 1)] - [message["scores"] for message in live]).max(
        axis=(1, 2)
    )
    assert len(live) >= 20 and errors.min() < 5e-3
    for message, hop in zip(live, hops[errors.argmin()], strict=True):
        assert message["attended"] == offline[hop]["attended"]
        assert message["probabilities"] == pytest.approx(offline[hop]["probabilities"], abs=0.01)


def _span_s(messages):
    """From the first decision that named a side to the newest message."""
    return messages[-1]["time"] - next(message["time"] for message in messages if message["state"] == "ok")
