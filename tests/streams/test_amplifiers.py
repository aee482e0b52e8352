"""Recognising amplifiers, and decoding their streams as well as clean ones."""

import time

import mne
import numpy as np
import pylsl
import pytest

import rtaad
from rtaad.lsl.outlet import Outlet
from rtaad.settings.amplifier import expand
from rtaad.settings.eeg import EegSettings
from rtaad.simulation.listener import CAP, EASY, SimulatedListener
from rtaad.streams.amplifiers import recognise
from rtaad.streams.stream import StreamHeader
from tests.support import PATIENCE_S, PlainSubscriber, free_address

BIOSEMI_64 = tuple(mne.channels.make_standard_montage("biosemi64").ch_names)
BIOSEMI_STREAM = expand(["Trig1", "A1..32", "B1..32", "EX1..8", "AUX1..16"])
GYROS = ("GyroX", "GyroY", "GyroZ")


def layout_of(labels=(), count=None, name="amp", settings=None, **metadata):
    header = StreamHeader(name, "EEG", count or len(labels), 500.0, labels=tuple(labels), **metadata)
    return recognise(header, EegSettings(**settings or {}))


@pytest.mark.parametrize(
    "stream",
    [
        {"labels": BIOSEMI_STREAM, "name": "BioSemi"},
        {"labels": BIOSEMI_STREAM},
        {"count": 73, "name": "biosemi"},
    ],
)
def test_biosemi_keeps_its_cap_under_10_10_names(stream):
    layout = layout_of(**stream)
    assert (layout.amplifier, layout.unreferenced) == ("biosemi", True)
    assert (layout.columns, layout.labels) == (tuple(range(1, 65)), BIOSEMI_64)


def test_biosemi_names_depend_on_the_size_of_the_cap():
    small = layout_of(expand(["Trig1", "A1..32", "M1", "M2"])).labels
    assert small == (*mne.channels.make_standard_montage("biosemi32").ch_names, "M1", "M2")
    large = expand(["A1..32", "B1..32", "C1..32", "D1..32"])
    assert layout_of(["Trig1", *large]).labels == large


@pytest.mark.parametrize(
    "stream",
    [
        {"labels": CAP + GYROS, "source_id": "SMARTING"},
        {"labels": CAP, "count": 27, "name": "Android_EEG_010026"},
        {"labels": expand(["Channel 1..24", "Gyro 1..3"]), "name": "openvibeSignal"},
        {"count": 27, "desc_xml": "<desc><manufacturer>mBrainTrain</manufacturer></desc>"},
    ],
)
def test_smarting_loses_its_gyros(stream):
    layout = layout_of(**stream)
    assert (layout.amplifier, layout.columns, layout.unreferenced) == ("smarting", tuple(range(24)), False)


def test_any_amplifier_loses_what_is_not_eeg_unless_told_otherwise():
    labels = ["Counter", "Fc5.", " Cz ", "vEOG", "AUX_RIGHT", "Lux", "TRIGGER"]
    types = ("", "EEG", "eeg", "EEG", "EEG", "light", "")
    assert layout_of(labels, channel_types=types).labels == ("Fc5", "Cz")
    assert len(layout_of(labels, settings={"amplifier": "None"}).labels) == 7


def test_missing_and_repeated_labels_become_distinct():
    assert layout_of(["Cz", "", "CZ"], count=4).labels == ("Cz", "Channel 2", "CZ (3)", "Channel 4")
    assert layout_of(["EEG", "EEG"]).labels == ("Channel 1", "Channel 2")


@pytest.mark.parametrize(
    ("unit", "to_uv"),
    [("volts", 1e6), ("V", 1e6), ("mV", 1e3), ("µV", 1), ("μV", 1), ("microVolts", 1), ("a.u.", 1)],
)
def test_stated_units_are_honoured(unit, to_uv):
    assert layout_of(["Cz", "Pz"], units=(unit, unit)).to_uv == to_uv


def test_the_config_outranks_the_stream(tmp_path):
    settings = {"channels": ("Cz", "Pz"), "unit": "mV"}
    layout = layout_of(count=3, units=("V",) * 3, settings=settings)
    assert (layout.columns, layout.labels, layout.to_uv) == ((0, 1), ("Cz", "Pz"), 1e3)
    with pytest.raises(rtaad.RtaadError, match="has 2 labels"):
        layout_of(count=1, settings=settings)
    with pytest.raises(rtaad.RtaadError, match="did you mean 'biosemi'"):
        layout_of(count=3, settings={"amplifier": "biosemy"})
    (tmp_path / "own.toml").write_text('drop = ["X1..2"]\nunit = "V"\nunreferenced = true')
    layout = layout_of(["X1", "X2", "X3"], settings={"amplifier": str(tmp_path / "own.toml")})
    assert (layout.labels, layout.to_uv, layout.unreferenced) == (("X3",), 1e6, True)


def as_smarting(eeg, fs, random):
    """Another cap's order, large offsets, gyros, and Bluetooth's bursts."""
    order = random.permutation(24)
    values = np.hstack([eeg[:, order] + random.uniform(-1e5, 1e5, 24), random.normal(0, 3000, (len(eeg), 3))])
    labels = (*(CAP[index] for index in order), *GYROS)
    return StreamHeader("EEG", "EEG", 27, fs, source_id="SMARTING", labels=labels), values, 0.06


def as_biosemi(eeg, fs, random):
    """A trigger first, sockets for names, and a large common signal that only a reference removes."""
    common = 3 * np.cumsum(random.normal(size=(len(eeg), 1)), axis=0)
    values = np.hstack(
        [np.full((len(eeg), 1), -8191999), eeg + common, random.normal(0, 500, (len(eeg), 24))]
    )
    units = ("microvolts",) * len(BIOSEMI_STREAM)
    header = StreamHeader("BioSemi", "EEG", 89, fs, source_id="LAB-PC", labels=BIOSEMI_STREAM, units=units)
    return header, values, 0.013


AMPLIFIERS = {"smarting": (as_smarting, 500.0, CAP), "biosemi": (as_biosemi, 2048.0, BIOSEMI_64)}


def live_and_clean(commands, folder, amplifier, strength, seconds, window, training_s=20.0):
    """Decisions of `rtaad run` on the amplifier's stream, and those at the same hops for the clean signal."""
    disguise, fs, channels = AMPLIFIERS[amplifier]
    training = SimulatedListener(128.0, channels, strength).trials(4, training_s)
    model = rtaad.train(training, "trf", reference="average")
    model.save(folder / "model.rtaad")
    trial = SimulatedListener(fs, channels, strength).trial(seconds, 1)
    clean = [d for d in rtaad.decode(model, trial, window, smoothing="none") if d.state == "ok"]
    random = np.random.default_rng(0)
    header, values, chunk_s = disguise(trial.eeg, fs, random)

    address = free_address()
    commands.start(
        "run", "--model", "model.rtaad", "--window", window, "--smoothing", "none", "--publish", address
    )
    eeg, speech = Outlet(header), Outlet(StreamHeader("Speech", "Envelope", 2, fs))
    with PlainSubscriber(address) as subscriber:
        subscriber.until_state("no_signal")
        deadline = time.monotonic() + PATIENCE_S
        while not (eeg.has_consumers() and speech.has_consumers()) and time.monotonic() < deadline:
            time.sleep(0.05)
        start, size = pylsl.local_clock() + 1.0, round(chunk_s * fs)
        for at in range(0, len(values), size):
            stamps = start + np.arange(at, min(at + size, len(values))) / fs
            time.sleep(max(0, stamps[-1] - pylsl.local_clock()))
            speech.push(stamps, trial.envelopes[at : at + size].astype(np.float32))
            eeg.push(stamps + random.exponential(0.002), values[at : at + size].astype(np.float32))
        subscriber.until(lambda message: message["time"] > start + seconds - 1)
    times = np.array([decision.time for decision in clean])
    live = [message for message in subscriber.seen if message["state"] == "ok"]
    return live, [clean[np.abs(times - (message["time"] - start)).argmin()] for message in live]


@pytest.mark.parametrize("amplifier", AMPLIFIERS)
def test_a_simulated_amplifier_decodes_as_the_clean_signal_does(commands, tmp_path, amplifier):
    live, clean = live_and_clean(commands, tmp_path, amplifier, EASY, seconds=10.0, window=3.0)
    assert len(live) >= 10
    differences = np.abs(
        [np.subtract(one["scores"], other.scores) for one, other in zip(live, clean, strict=True)]
    )
    assert np.median(differences) < 0.02 < np.median([abs(np.diff(decision.scores)) for decision in clean])
