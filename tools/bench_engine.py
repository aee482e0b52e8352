"""The engine's and training's speed, each beside what a user would otherwise write. All data is simulated.

python tools/bench_engine.py [push] [decoders] [largest] [train] [growth] [auto] [day]
"""

import argparse
import time
import tracemalloc
from importlib.util import find_spec

import numpy as np
import psutil
from mtrf.model import TRF
from scipy import signal
from threadpoolctl import threadpool_limits

import rtaad
from rtaad.channels import numbered_labels
from rtaad.decoders.table import DECODERS, decoder_class
from rtaad.model.untrained import untrained_model
from rtaad.settings.training import TrainingSettings
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes

FS, CHANNELS, CHUNK, WINDOW_S, HOP_S = 2048, 64, 32, 10.0, 0.125
RIDGES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)


def listener(fs, channels=CHANNELS):
    return SimulatedListener(float(fs), numbered_labels(channels), EASY)


def best_s(work, repeats=5):
    """The least wall time, after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def best_in_turns_s(*works, turns=5):
    """The least wall time of each. They take turns, so that a slow spell of the machine falls on all alike."""
    return np.min([[best_s(work, 1) for work in works] for _ in range(turns)], axis=0)


def engine_cost(model, trial, chunk=CHUNK, window_s=WINDOW_S, repeats=5):
    """Seconds of work for each second of EEG, once the window is full."""
    eeg, envelopes = trial.eeg.astype(np.float32), trial.envelopes.astype(np.float32)
    engine = rtaad.Engine(model, window_s, HOP_S, fs=trial.fs)
    for _ in range(int(window_s / trial.duration_s)):
        engine.push(eeg, envelopes)
    pushed_s = int(window_s / trial.duration_s) * trial.duration_s

    def work():
        nonlocal pushed_s
        if model.follows("stimuli"):
            engine.push(eeg[:0], None, flashes(trial.duration_s) + np.array([pushed_s, 0, 0]))
        for start in range(0, len(eeg), chunk):
            decisions = engine.push(eeg[start : start + chunk], envelopes[start : start + chunk])
        pushed_s += trial.duration_s
        return decisions

    cost = best_s(work, repeats) / trial.duration_s
    assert work()[-1].state == "ok"
    return cost


def flashes(seconds):
    count = int(8 * seconds)
    return np.c_[np.arange(count) / 8, np.arange(count) % 2, np.random.default_rng(0).random(count) < 0.2]


def scripted_cost(trial):
    """SciPy's band-pass on each chunk, then mTRFpy's prediction and a correlation on each hop."""
    step, random = FS // 32, np.random.default_rng(0)
    model = TRF(direction=-1)
    model.train(
        random.normal(size=(999, 1)), random.normal(size=(999, CHANNELS)), 32, 0, 0.25, 1.0, verbose=False
    )
    sections = signal.butter(2, (1, 9), "bandpass", fs=FS, output="sos")
    both = np.hstack([trial.eeg, trial.envelopes]).astype(np.float32)
    state = np.zeros((len(sections), 2, both.shape[1]))
    window = random.normal(size=(int(32 * WINDOW_S), both.shape[1]))

    def work():
        nonlocal state, window
        new = []
        for start in range(0, len(both), CHUNK):
            filtered, state = signal.sosfilt(sections, both[start : start + CHUNK], axis=0, zi=state)
            if start % step == 0:
                new.append(filtered[0])
            if (start + CHUNK) % int(HOP_S * FS) == 0:
                window, new = np.vstack([window[len(new) :], *new]), []
                guess = model.predict(response=window[:, :CHANNELS])[0]
                np.corrcoef(guess[:, 0], window[:, CHANNELS:].T)

    return best_s(work) / trial.duration_s


def push():
    model, trial = rtaad.train(listener(128).trials(4, 20), "trf"), listener(FS).trial(20, 0)
    with threadpool_limits(1):
        ours, theirs = engine_cost(model, trial), scripted_cost(trial)
        long = engine_cost(model, trial, window_s=120)
    print(
        f"push: {1e3 * ours:.2f} ms a second of EEG, against {1e3 * theirs:.2f}: {theirs / ours:.1f} times cheaper"
    )
    print(f"push with a 120 s window: {1e3 * long:.2f} ms")


def every_model(channels, talkers):
    trials = [trial.replace(stimuli=flashes(20)) for trial in listener(128, channels).trials(4, 20)]
    for name in DECODERS:
        if name != "cnn" or find_spec("torch"):
            model = rtaad.train(trials, name, epochs=1)
            yield name, model, talkers if decoder_class(name).follows == "envelopes" else 2
    yield (
        "correlation, untrained",
        untrained_model(trials[0].channels, 128, TrainingSettings(), False),
        talkers,
    )


def decoders():
    trial = listener(FS).trial(20, 0)
    for name, model, _ in every_model(CHANNELS, 2):
        with threadpool_limits(1):
            print(f"{name}: {100 * engine_cost(model, trial):.2f}% of a core")


def largest():
    trial = listener(16_384, 256).trial(4, 0, talkers=8)
    for name, model, talkers in every_model(256, 8):
        with threadpool_limits(1):
            cost = engine_cost(model, trial, chunk=256, repeats=2)
        print(f"{name}, 256 channels at 16,384 Hz, {talkers} talkers: {100 * cost:.1f}% of a core")


def train():
    trials = listener(32).trials(30, 60)
    eeg = [trial.eeg - trial.eeg.mean(axis=0) for trial in trials]
    heard = [trial.envelopes[:, [trial.attended]] for trial in trials]
    ours, theirs = best_in_turns_s(
        lambda: rtaad.train(trials, "trf", ridge=RIDGES),
        lambda: TRF(direction=-1).train(heard, eeg, 32, 0, 0.25, list(RIDGES), k=5, verbose=False),
    )
    print(f"train: {ours:.2f} s, against mTRFpy's {theirs:.2f} s: {theirs / ours:.1f} times faster")


def growth():
    for name in ("trf", "auto"):
        for minutes in (10, 100):
            trials = listener(64).trials(minutes, 60)
            seconds = best_s(lambda trials=trials, name=name: rtaad.train(trials, name), 1)
            tracemalloc.start()
            rtaad.train(trials, name)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            data = sum(trial.eeg.nbytes for trial in trials)
            print(
                f"{name} on {minutes} min: {seconds:.2f} s, peak {peak / 1e6:.0f} MB for {data / 1e6:.0f} MB of EEG"
            )


def auto():
    trials = listener(128).trials(7, 60)
    print(f"auto on 7 minutes of 64 channels: {best_s(lambda: rtaad.train(trials), 2):.1f} s")


def day():
    """24 hours in chunks of 1 s. The last scores must be those of an engine that started 10 minutes ago."""
    fs, loop_s = 256, 600
    person = listener(fs)
    training = person.trials(4, 60)
    speech = speech_envelopes(loop_s, fs)
    eeg = person.listen(speech, 0)
    for name in ("trf", "likelihood", "correlation"):
        model = rtaad.train(training, name)
        engine, memory_mb = rtaad.Engine(model, WINDOW_S), []
        for lap in range(24 * 3600 // loop_s):
            for start in range(0, len(eeg), fs):
                last = engine.push(eeg[start : start + fs] + lap, speech[start : start + fs])
            memory_mb.append(psutil.Process().memory_info().rss / 1e6)
        fresh = rtaad.Engine(model, WINDOW_S).push(eeg, speech)
        difference = np.abs(np.subtract(last[-1].scores, fresh[-1].scores)).max()
        print(
            f"{name}, {last[-1].time / 3600:.1f} h: {memory_mb[-1] - memory_mb[5]:+.1f} MB after the first hour; "
            f"scores differ from a fresh engine's by {difference:.1e}"
        )


def main():
    parts = {part.__name__: part for part in (push, decoders, largest, train, growth, auto, day)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them by default")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
