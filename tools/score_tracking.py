"""Score the tracker on real EEG in worlds that differ from calibration, and time how it locks on and lets go.

    python tools/score_tracking.py dtu FOLDER [--seed N]         S*.npz: ten repeats of one story
    python tools/score_tracking.py imperial FOLDER [--seed N]    YH*/part-*.npz

Each listener's model trains on the first 60% of the speech. It decodes the rest end to end,
against the same speech from another time. The talkers change places every
40 s, and the first minute is not scored. `--seed` draws the rival's times and the offsets.
"""

import argparse
import logging
from collections import defaultdict
from pathlib import Path

import numpy as np

import rtaad
from rtaad.evaluation.statistics import calibration_error, reliability

DRAWS = 4  # of the rival and the offsets, for each listener
SETTLE_S, TURN_S, LAPSE_S, JUMP_MS = 60, 40, (60, 130), 150


def listeners(kind, folder):
    """Each as a list of one-talker trials."""
    if kind == "dtu":
        for file in map(np.load, sorted(folder.glob("S*.npz"))):
            yield [rtaad.Trial(eeg, 64, file["envelope"], channels=file["channels"]) for eeg in file["eeg"]]
    else:
        for files in ([*map(np.load, sorted(own.glob("*.npz")))] for own in sorted(folder.glob("YH*"))):
            yield [rtaad.Trial(f["eeg"], f["fs"], f["envelopes"], channels=f["channels"]) for f in files]


def elsewhere(trials, random):
    """The trials' speech end to end, each moved round by at least 3 s."""
    shifts = [int(random.uniform(3, trial.duration_s - 3) * trial.fs) for trial in trials]
    return np.concatenate(
        [np.roll(t.envelopes[:, 0], shift) for t, shift in zip(trials, shifts, strict=True)]
    )


def worlds(trials, random):
    """Name: (trial, the attended talker at each sample or -1)."""
    fs, heard = trials[0].fs, np.concatenate([trial.envelopes[:, 0] for trial in trials])
    seconds = np.arange(len(heard)) / fs
    truth, nobody = (seconds // TURN_S % 2).astype(int), np.full(len(heard), -1)
    rival, stranger = elsewhere(trials, random), elsewhere(trials, random)
    pair = np.where(truth[:, None], np.c_[rival, heard], np.c_[heard, rival])
    usual = trials[0].replace(
        eeg=np.concatenate([trial.eeg for trial in trials]), envelopes=pair, attended=None
    )
    unrelated, lapsed = np.c_[rival, stranger], (seconds > LAPSE_S[0]) & (seconds < LAPSE_S[1])
    pausing = unrelated * np.c_[seconds % 8 < 3, np.ones(len(heard))]

    def late(delay_ms):
        return np.roll(usual.eeg, round(delay_ms * fs / 1000), axis=0)

    return {
        "as trained": (usual, truth),
        "EEG 30-250 ms early": (usual.replace(eeg=late(-random.uniform(30, 250))), truth),
        "EEG 30-250 ms late": (usual.replace(eeg=late(random.uniform(30, 250))), truth),
        "third slot NaN": (usual.replace(envelopes=np.c_[pair, np.full(len(pair), np.nan)]), truth),
        "EEG inverted": (usual.replace(eeg=-usual.eeg), truth),
        "envelopes in dB": (
            usual.replace(envelopes=20 * np.log10(np.maximum(pair / pair.max(), 1e-3))),
            truth,
        ),
        "nobody attended": (usual.replace(envelopes=unrelated), nobody),
        "nobody, one pausing": (usual.replace(envelopes=pausing), nobody),
        "noise floor only": (usual.replace(envelopes=1 + 0.1 * random.random(pair.shape)), nobody),
        "start": (usual.replace(eeg=late(JUMP_MS)), truth),
        "jump": (usual.replace(eeg=np.where(seconds[:, None] > SETTLE_S, late(JUMP_MS), usual.eeg)), truth),
        "lapse": (usual.replace(envelopes=np.where(lapsed[:, None], unrelated, pair)), truth),
    }


def figures(decisions, truth):
    """% right, or with nobody attended % naming talker 0; benefit in dB; % harm; and pairs for calibration."""
    gains = np.array([decision.gains_db[:2] for decision in decisions])
    right = [
        0.5 if d.attended is None else d.attended == max(t, 0) for d, t in zip(decisions, truth, strict=True)
    ]
    if truth[0] < 0:
        return (100 * np.mean(right), np.nan, 100 * np.mean(gains.min(axis=1) < -3)), None
    own, other = np.take_along_axis(gains, np.c_[truth, 1 - truth], axis=1).T
    pairs = np.array([[max(decision.probabilities) for decision in decisions], right], dtype=float)
    return (100 * np.mean(right), np.mean(own - other), 100 * np.mean(own < -3)), pairs


def wait_s(decisions, start_s, has_happened):
    return next((d.time - start_s for d in decisions if d.time > start_s and has_happened(d)), np.inf)


def waits(name, decisions):
    def locked(decision):
        return abs(decision.delay_ms - JUMP_MS) < 25 and decision.following > 0.8

    if name == "lapse":
        yield "let go", wait_s(decisions, LAPSE_S[0], lambda decision: decision.following < 0.7)
        yield "come back", wait_s(decisions, LAPSE_S[1], lambda decision: decision.following > 0.8)
    else:
        yield f"lock on at the {name}", wait_s(decisions, SETTLE_S * (name == "jump"), locked)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=["dtu", "imperial"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    random, rows, times = np.random.default_rng(args.seed), defaultdict(list), defaultdict(list)
    for trials in listeners(args.kind, args.folder):
        held_out = [trial.cut(0.6 * trial.duration_s + 1, trial.duration_s) for trial in trials]
        if sum(trial.duration_s for trial in held_out) < SETTLE_S + TURN_S:
            continue
        model = rtaad.train([trial.cut(0, 0.6 * trial.duration_s) for trial in trials])
        for name, (trial, truth) in (each for _ in range(DRAWS) for each in worlds(held_out, random).items()):
            if name in ("start", "jump", "lapse"):
                for what, seconds in waits(name, rtaad.decode(model, trial)):
                    times[what].append(seconds)
                continue
            for plain in (False, True):
                late = [d for d in rtaad.decode(model, trial, assume_as_trained=plain) if d.time > SETTLE_S]
                rows[name, plain].append(figures(late, truth[[int(d.time * trial.fs) for d in late]]))
    print(
        f"{len(times['let go']) // DRAWS} listeners; each half: % right, benefit, % harm, calibration error"
    )
    print(f"{'':22}{'tracked':>26}{'assume_as_trained':>26}")
    for name in dict.fromkeys(name for name, _ in rows):
        line = f"{name:22}"
        for plain in (False, True):
            values, pairs = zip(*rows[name, plain], strict=True)
            error = np.nan if pairs[0] is None else calibration_error(reliability(*np.hstack(pairs)))
            line += "".join(f"{value:6.1f}" for value in np.mean(values, axis=0)) + f"{error:8.3f}"
        print(line)
    for what, seconds in times.items():
        print(
            f"{what}: median {np.median(seconds):.0f} s, {np.mean(np.less(seconds, 60)):.0%} within a minute"
        )


if __name__ == "__main__":
    main()
