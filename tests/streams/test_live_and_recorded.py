"""One stream gives the same channels and markers over LSL as from a file."""

import time
from types import SimpleNamespace

import mne
import numpy as np
import pylsl
import pytest

from rtaad import load_trials
from rtaad.lsl.discovery import list_streams
from rtaad.lsl.inlet import Inlet
from rtaad.lsl.outlet import Outlet
from rtaad.recordings.files import read_recordings
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import Observer
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.streams.amplifiers import recognise
from rtaad.streams.marker_sources import find_markers
from rtaad.streams.stream import StreamHeader
from tests import recording_files as write
from tests.support import PATIENCE_S

FS, COUNT = 250.0, 1500
CONFIG = Config(markers=MarkerSettings(attend=(1, 2), stop=7))
LABELS = ("Fz", "StimTrak", "Cz", "triggerStream", "x_dir", "TRG")


class Listener(Observer):
    def __init__(self):
        self.markers, self.cues = [], []

    def on_marker(self, time, values):
        self.markers.append((time, values))

    def on_cue(self, time, talker):
        self.cues.append((time, talker))


@pytest.fixture(scope="module")
def streams():
    """A BrainAmp's raw steps with two trigger lines, a port that rests at 255, and another booth's flood."""
    values = np.round(10 * write.noise(COUNT, len(LABELS))).astype(np.int16)
    values[:, 3], values[:, 5] = -1, -256
    values[[250, 253], 3] = 1, 0
    values[500:510, 5] += 3
    values[500, 5] -= 1
    values[750:760, 5] += 2
    port = np.full((COUNT, 1), 255, np.int32)
    port[1000:1004] = 7
    channels = "".join(
        f"<channel><label>{label}</label><scaling_factor>0.1</scaling_factor></channel>" for label in LABELS
    )
    start = pylsl.local_clock() - COUNT / FS
    amplifier = {"format": "int16", "desc_xml": f"<desc><channels>{channels}</channels></desc>"}
    return SimpleNamespace(
        start=start,
        all=[
            write.signal(values, FS, start, "equal-amp", **amplifier),
            write.signal(port, FS, start, "equal-port", "Markers", format="int32"),
            (
                StreamHeader("equal-rig", "Pose", 3, 0.0),
                start + np.arange(COUNT) / FS,
                np.ones((COUNT, 3), "f4"),
            ),
        ],
    )


def over_lsl(streams):
    """(header, chunk) pairs as they arrive, from pushes of uneven size."""
    outlets = {header.name: Outlet(header) for header, _, _ in streams}
    inlets, deadline = {}, time.monotonic() + PATIENCE_S
    while len(inlets) < len(outlets):
        assert time.monotonic() < deadline
        inlets = {header.name: Inlet(info) for header, info in list_streams() if header.name in outlets}
    edges = [0, 1, 251, 501, 502, 1001, COUNT]
    for first, stop in zip(edges, edges[1:], strict=False):
        for header, stamps, values in streams:
            outlets[header.name].push(stamps[first:stop], values[first:stop])
            inlet, due = inlets[header.name], stop - first
            while due:
                chunk = inlet.pull(PATIENCE_S)
                due -= len(chunk.stamps)
                yield inlet.header, chunk


def test_channels_and_triggers_are_the_same_live_and_recorded(streams, tmp_path):
    listener, waiting, eeg = Listener(), [], []
    feed = MarkerFeed(lambda: [waiting.pop()], CONFIG, [listener])
    for header, chunk in over_lsl(streams.all):
        if header.type == "EEG":
            layout = recognise(header, CONFIG.eeg)
            eeg.append(layout.eeg_uv(chunk.values))
            feed.take_triggers(header, chunk)
        else:
            waiting.append((header, chunk))
            feed.take()

    path = write.write_xdf(tmp_path / "t.xdf", *streams.all)
    (trial,), (recording,) = load_trials(path, CONFIG), read_recordings(path, CONFIG)
    assert list(layout.labels) == trial.channels == ["Fz", "Cz"]
    np.testing.assert_allclose(trial.eeg, 0.1 * streams.all[0][2][:, [0, 2]], atol=1e-4)
    np.testing.assert_allclose(np.concatenate(eeg), trial.eeg, atol=1e-4)

    def by_sample(events):
        return sorted((round((event[0] - streams.start) * FS), event[1]) for event in events)

    recorded, _ = find_markers(recording.chunks, CONFIG)
    assert (
        by_sample(listener.markers)
        == by_sample(recorded)
        == [(250, [1]), (500, [3]), (750, [2]), (1000, [7])]
    )
    changes = [(at, trial.attended[at]) for at in np.flatnonzero(np.diff(trial.attended, prepend=-1))]
    assert by_sample(listener.cues) == changes == [(250, 0), (750, 1), (1000, -1)]


def test_a_files_spelt_codes_and_ragged_edges_give_the_right_labels(tmp_path):
    raw = mne.io.RawArray(1e-6 * write.noise(1000, 2).T, mne.create_info(["C3", "C4"], 100.0, "eeg"))
    raw.set_annotations(mne.Annotations([2, 4, 6], 0, ["Stimulus/S  1", "Response/R  2", "Stimulus/S  2"]))
    status = np.zeros(1000)
    status[200:205], status[400:405], status[400], status[600:605] = 1, 3, 2, 2
    bdf = write.write_european(
        tmp_path / "t.bdf", np.c_[write.noise(1000, 2), status], 100, ["C3", "C4", "Status"]
    )
    for source in (raw, bdf):
        np.testing.assert_array_equal(
            load_trials(source, CONFIG)[0].attended, np.repeat([-1, 0, 1], [200, 400, 400])
        )
