"""Score the separation on real speech, in measured and simulated rooms. It needs pyroomacoustics.

    python tools/score_separation.py FOLDER measured random long turns speed [--scenes 50] [--first 0] [--blind]

FOLDER holds speech/*.flac at 16 kHz, and rooms/head-mounted.npz with `responses` (directions x 4 microphones x taps)
and `azimuths_deg`. A gain is in signal-to-interference ratio over the better ear, averaged over the talkers.
Directions are given 15 degrees wrong, or with `--blind` not at all.

measured, random: the gain in the second half of 40 s, beside that of offline AuxIVA, which hears all 40 s first and
    has its outputs matched to the talkers afterwards; and the time until the filters stay within 3 dB of their last.
long: 10 minutes of each random scene. A swap is a moment after 10 s when another order of the slots would be better.
turns: the head turns 30 degrees after 30 s.
speed: the share of a core, and the delay of a click.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import soxr
from scipy import signal
from scipy.optimize import linear_sum_assignment
from separation_scenes import (
    ARRAY,
    FS,
    filtered_powers,
    heard_powers,
    images,
    levelled,
    measured,
    mixture,
    ratios_db,
    readers,
    simulated,
)

from rtaad.separation.array import load_array
from rtaad.separation.path import SoundPath
from rtaad.separation.separator import Separator, count_talkers
from rtaad.separation.timing import TICK_S
from rtaad.simulation.room import Room

MEASURED = [
    (0.2, (60, -60)),
    (0.5, (60, -60)),
    (0.5, (30, -30)),
    (0.5, (90, 30, -60)),
    (1.4, (60, -60)),
    (0.5, (90, 30, -30, -90)),
]
TURNED = [(0.2, (60, -60)), (0.5, (60, -60)), (0.5, (90, -30)), (0.5, (90, 60, -30)), (1.4, (60, -30))]
TURN_S = 30


def follow(scene, sound, spectra, blind):
    """The talkers' sound, the statuses, and ticks x slots x talkers of power through the filters."""
    separator = Separator(load_array(ARRAY), FS, None if blind else scene.told_deg)
    talkers, statuses, powers, last = [], [], [], None
    for tick, start in enumerate(range(0, len(sound), separator.tick_frames)):
        heard, news = separator.process(sound[start : start + separator.tick_frames])
        now = separator.filters, spectra(tick * TICK_S)
        same = last is not None and now[0] is last[0] and now[1] is last[1]
        powers.append(powers[-1] if same else filtered_powers(*now))
        talkers.append(heard.talkers)
        statuses, last = statuses + news, now
    return np.concatenate(talkers), statuses, np.array(powers)


def best_order(powers):
    return linear_sum_assignment(ratios_db(powers).T, maximize=True)[1]


def gain_db(powers, order, ears):
    return (ratios_db(powers)[..., order, np.arange(len(order))] - ratios_db(ears).max(axis=0)).mean(axis=-1)


def ear_powers(spectra):
    return (np.abs(spectra[:, :2]) ** 2).sum(axis=2).T


def settling_s(gains_db):
    """Until the gain stays within 3 dB of its mean over the last 5 s."""
    short = np.flatnonzero(gains_db < gains_db[-round(5 / TICK_S) :].mean() - 3)
    return (short.max(initial=-1) + 2) * TICK_S  # filters come into use a tick later


def offline_auxiva(sound, talkers):
    import pyroomacoustics

    spectra = signal.stft(sound.T, nperseg=8192, noverlap=6144)[2].T.astype(complex)
    bare = pyroomacoustics.bss.auxiva(spectra, talkers, n_iter=30, proj_back=False, model="gauss")
    at_ears = [bare * pyroomacoustics.bss.projection_back(bare, spectra[..., ear]).conj() for ear in (0, 1)]
    return [signal.istft(each.T, nperseg=8192, noverlap=6144)[1].T[: len(sound)] for each in at_ears]


def steady(scene, dry, arguments):
    sound, spectra = mixture(scene.responses, dry), images(levelled(scene.responses, dry), dry)
    talkers, statuses, course = follow(scene, sound, lambda _: spectra, arguments.blind)
    ears, powers = heard_powers(sound[:, :2], dry), heard_powers(talkers, dry)
    order = best_order(powers) if arguments.blind else np.arange(len(dry))
    row = {
        "gain dB": gain_db(powers, order, ears),
        "settled s": settling_s(gain_db(course, order, ear_powers(spectra))),
        "extra talkers": count_talkers(statuses) - len(dry),
    }
    if not arguments.blind:
        both = [ratios_db(heard_powers(each, dry)) for each in offline_auxiva(sound, len(dry))]
        nearer = np.where(np.array(scene.azimuths_deg) >= 0, *both)
        row["AuxIVA dB"] = (nearer[linear_sum_assignment(nearer, maximize=True)].mean()) - ratios_db(
            ears
        ).max(0).mean()
    return row


def lasting(scene, dry, arguments):
    spectra = images(levelled(scene.responses, dry), dry)
    _, statuses, course = follow(scene, mixture(scene.responses, dry), lambda _: spectra, arguments.blind)
    start = round(10 / TICK_S)
    order = best_order(course[start]) if arguments.blind else np.arange(len(dry))
    apart = [
        powers
        for powers, status in zip(course[start:], statuses[start + 1 :], strict=False)
        if status.separating
    ]
    gains = gain_db(course[start:], order, ear_powers(spectra))
    return {
        "median dB": np.median(gains),
        "least dB": gains.min(),
        "swapped s": TICK_S * sum(not np.array_equal(best_order(powers), order) for powers in apart),
        "unseparated s": TICK_S * sum(not status.separating for status in statuses[start:]),
        "false turns": len(turn_times(statuses)),
    }


def turning(scene, dry, arguments):
    rooms = scene.responses, scene.turned
    before, after = (images(levelled(room, dry), dry) for room in rooms)
    sound = np.concatenate([mixture(rooms[0], dry)[: TURN_S * FS], mixture(rooms[1], dry)[TURN_S * FS :]])
    _, statuses, course = follow(scene, sound, lambda s: before if s < TURN_S else after, arguments.blind)
    at = round(TURN_S / TICK_S) + 1
    order = best_order(course[at - 3]) if arguments.blind else np.arange(len(dry))
    gains = gain_db(course[at:], order, ear_powers(after))
    return {
        "noticed s": next((s - TURN_S for s in turn_times(statuses) if s > TURN_S), np.nan),
        "settled s": settling_s(gains),
        "at once dB": gains[0],
        "after 5 s dB": gains[round(5 / TICK_S)],
        "last dB": gains[-1],
    }


def turn_times(statuses):
    return [status.time for status in statuses if any("turned" in note for note in status.notes)]


def table(measure, scenes, seconds, arguments):
    rows = []
    for seed, scene in enumerate(scenes, arguments.first):
        rows.append(measure(scene, readers(arguments.folder, len(scene.responses), seconds, seed), arguments))
        print(f"{scene.name:48}", *(f"{key} {value:5.1f} " for key, value in rows[-1].items()), flush=True)
    for name, summary in (("least", np.nanmin), ("median", np.nanmedian), ("most", np.nanmax)):
        print(f"{name:48}", *(f"{key} {summary([row[key] for row in rows]):5.1f} " for key in rows[0]))


def speed(folder):
    cases = [(ARRAY, 16_000, 2), (ARRAY, 48_000, 2), (ARRAY, 16_000, 4), ("table-ring-6", 48_000, 4)]
    for name, fs, talkers in cases:
        array, azimuths_deg = load_array(name), [40, -40, 100, -100][:talkers]
        dry = soxr.resample(readers(folder, talkers, 60, 0).T, FS, fs)
        sound, separator = Room(array, azimuths_deg, fs).process(dry), Separator(array, fs, azimuths_deg)
        path, click = SoundPath(separator.filters, fs), np.zeros((fs // 10, sound.shape[1]))
        click[0] = 1
        delay_ms = 1000 * path.process(click).talkers[:, 0].argmax() / fs
        shares = [share(separator.process, half, fs, fs // 8) for half in np.split(sound, 2)]
        print(
            f"{name}, {fs} Hz, {talkers} talkers: {shares[0]:.1%} of a core for 30 s, then {shares[1]:.1%}; "
            f"the sound path alone, in blocks of 128, {share(path.process, sound, fs, 128):.1%}; {delay_ms:.2f} ms"
        )


def share(process, sound, fs, block):
    began = time.process_time()
    for start in range(0, len(sound), block):
        process(sound[start : start + block])
    return (time.process_time() - began) * fs / len(sound)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=["measured", "random", "long", "turns", "speed"])
    parser.add_argument("--scenes", type=int, default=50, help="how many simulated rooms")
    parser.add_argument("--first", type=int, default=0, help="the first one's seed")
    parser.add_argument("--blind", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.scenes)
    for part in arguments.parts:
        rooms = (simulated(seed, 3 if seed % 5 == 4 else 2) for seed in seeds)
        if part == "measured":
            table(steady, (measured(arguments.folder, *each) for each in MEASURED), 40, arguments)
        elif part == "random":
            table(steady, rooms, 40, arguments)
        elif part == "long":
            table(lasting, rooms, 600, arguments)
        elif part == "turns":
            table(turning, (measured(arguments.folder, *each) for each in TURNED), TURN_S + 40, arguments)
            table(turning, rooms, TURN_S + 40, arguments)
        else:
            speed(arguments.folder)


if __name__ == "__main__":
    main()
