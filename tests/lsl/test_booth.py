"""Whose streams count. Other machines are headers alone, since the tests keep to this one."""

import socket

import pytest

from rtaad.errors import RtaadError
from rtaad.lsl.booth import are_our_markers, our_signals
from rtaad.lsl.reconnect import ReconnectPolicy
from rtaad.settings.booth import BoothSettings
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.streams.stream import StreamHeader

HERE = socket.gethostname()


def eeg(name="amplifier", source_id="serial-1", hostname=HERE, uid="new"):
    return StreamHeader(name, "EEG", 8, 250.0, source_id=source_id, hostname=hostname, uid=uid)


@pytest.mark.parametrize(
    "booth, listed, name, source_id, hostname, counts",
    [
        ("", (), "PsychoPy", "", "far", True),
        ("", (), "rtaad-cues", "rtaad-cues-1", HERE, True),
        ("", (), "rtaad-cues", "rtaad-cues-1", "far", False),
        ("", (), "rtaad-cues@B", "rtaad-cues-1", HERE, False),
        ("", (), "cues@lab", "", HERE, True),
        ("", ("BoothA",), "BoothB", "", HERE, False),
        ("A", (), "rtaad-cues@A", "rtaad-cues-1", "far", True),
        ("A", (), "rtaad-cues@A-2", "rtaad-cues-1", HERE, False),
        ("A", (), "rtaad-cues", "rtaad-cues-1", HERE, False),
        ("A", (), "PsychoPy a", "", "far", True),
        ("A", (), "PsychoPy", "", HERE, False),
        ("A", ("PsychoPy",), "PsychoPy", "", "far", True),
    ],
)
def test_markers(booth, listed, name, source_id, hostname, counts):
    config = Config(booth=BoothSettings(name=booth), markers=MarkerSettings(streams=listed))
    header = StreamHeader(name, "Markers", 1, 0.0, "string", source_id, hostname=hostname)
    assert are_our_markers(header, config) == counts


def test_signals():
    near, far, named, others = (
        eeg(),
        eeg(hostname="far"),
        eeg("amp-A", hostname="far"),
        eeg("EEG@B", "rtaad-replay"),
    )
    assert our_signals([near, far, named, others], BoothSettings()) == [0, 1, 2]
    assert our_signals([near, far, named, others], BoothSettings(name="A")) == [2]
    assert our_signals([near, far, others], BoothSettings(name="A")) == [0]
    assert our_signals([far, others], BoothSettings(name="A")) == []


@pytest.mark.parametrize(
    "successor, taken_under",
    [
        (eeg(), {"source_id", "host", "name"}),
        (eeg(source_id="serial-2"), {"host", "name"}),
        (eeg("renamed", "serial-2"), {"host", "name"}),
        (eeg(hostname="far"), {"name"}),
        (eeg("renamed", hostname="far"), set()),
    ],
)
def test_successors(successor, taken_under):
    policies = {shared: ReconnectPolicy(eeg(uid="old"), shared) for shared in ("source_id", "host", "name")}
    assert {
        shared for shared, each in policies.items() if each.heirs([successor], [successor], False)
    } == taken_under


@pytest.mark.parametrize(
    "settings", [{"name": "a@b"}, {"name": "it's"}, {"name": "x" * 41}, {"reconnect": "any"}]
)
def test_bad_settings(settings):
    with pytest.raises(RtaadError):
        BoothSettings(**settings)
