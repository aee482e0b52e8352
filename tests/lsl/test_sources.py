"""Finding our streams among other people's, over real LSL."""

import ctypes
from contextlib import closing

import pylsl

from rtaad.lsl import discovery
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.marker_sources import VALUES_PER_S, MarkerSources
from rtaad.lsl.outlet import Outlet
from rtaad.lsl.sources import StreamSource
from rtaad.lsl.talker_sources import TalkerSources
from rtaad.settings.booth import BoothSettings
from rtaad.settings.speech import SpeechSettings
from rtaad.streams import choice
from rtaad.streams.stream import StreamHeader
from tests.outputs_support import eventually


def amplifier(source_id):
    return closing(Outlet(StreamHeader("amplifier", "EEG", 2, 100.0, source_id=source_id)))


def talker(name, label="envelope"):
    return closing(Outlet(StreamHeader(name, "Envelope", 1, 64.0, source_id=name, labels=(label,))))


def connected(source):
    source.pull(0.01)
    return source.header and source.header.source_id


def test_another_source_id_is_never_taken_silently(caplog):
    found = Discovery()
    with (
        closing(StreamSource(found, choice.EEG, "amplifier")) as by_name,
        closing(StreamSource(found, choice.EEG, "serial-1")) as by_id,
    ):
        with amplifier("serial-1"):
            eventually(lambda: connected(by_name) and connected(by_id))
        eventually(lambda: not connected(by_name) and not connected(by_id))
        with amplifier("serial-2"):
            eventually(lambda: connected(by_name) == "serial-2")
            eventually(lambda: "does not replace" in caplog.text)
            assert not connected(by_id)
    assert "if it is not ours" in caplog.text


def test_a_search_that_fails_is_reported_and_goes_on(caplog, monkeypatch):
    failures = [OSError("the network is down")]

    def list_streams(real=discovery.list_streams):
        if failures:
            raise failures.pop()
        return real()

    monkeypatch.setattr(discovery, "list_streams", list_streams)
    with amplifier("serial-1"), closing(StreamSource(Discovery(), choice.EEG, None)) as source:
        eventually(lambda: connected(source))
    assert "the network is down" in caplog.text


def test_foreign_streams_are_left_alone_or_dropped(caplog):
    def outlet(name, kind, channels, number_format):
        return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, channels, 0.0, number_format, name))

    empty, gaze = outlet("empty", "Markers", 0, "string"), outlet("tracker", "Eyes", 30, "float32")
    latin = pylsl.StreamInfo("latin", "Markers", 1, 0.0, "string", "latin")
    create = pylsl.lib.lib.lsl_create_streaminfo  # pylsl itself writes only UTF-8
    latin.obj = ctypes.c_void_p(
        create(b"Kan\xe4le", b"Markers", 1, ctypes.c_double(0), pylsl.cf_string, b"latin")
    )
    latin, flood = pylsl.StreamOutlet(latin), outlet("flood", "Markers", 1, "string")
    heard = []
    with closing(MarkerSources(Discovery())) as sources:

        def listen():
            heard.extend(
                (header.name, text) for header, chunk in sources.pull() for text in chunk.values[:, 0]
            )

        eventually(lambda: latin.have_consumers() and flood.have_consumers())
        flood.push_chunk([["x" * 1000]] * int(VALUES_PER_S))
        eventually(lambda: listen() or "sends too much" in caplog.text)
        latin.push_sample(["attend:1"])
        eventually(lambda: listen() or ("Kanäle", "attend:1") in heard)
    assert not empty.have_consumers() and not gaze.have_consumers()


def test_a_stream_for_each_talker():
    found = Discovery(BoothSettings())

    def names(talkers):
        return [connected(source) for source in talkers.sources]

    with (
        talker("mic-2", "Ada"),
        talker("mic-3"),
        closing(TalkerSources(found, SpeechSettings())) as anyone,
        closing(TalkerSources(found, SpeechSettings(talkers=("mic-1", "Ada")))) as listed,
    ):
        eventually(lambda: (names(anyone), names(listed)) == (["mic-2", "mic-3"], [None, "mic-2"]))
        with talker("mic-1"):
            eventually(
                lambda: (names(anyone), names(listed)) == (["mic-2", "mic-3", "mic-1"], ["mic-1", "mic-2"])
            )
        eventually(lambda: names(anyone) == ["mic-2", "mic-3", None])
