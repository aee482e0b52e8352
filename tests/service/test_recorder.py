import json
import sys

import numpy as np
import pylsl
import pytest
import pyxdf

from rtaad.lsl.outlet import Outlet
from rtaad.service.recorder import Recorder
from rtaad.streams.stream import Chunk, StreamHeader
from tests.fake_amplifier import FakeAmplifier
from tests.outputs_support import eventually
from tests.support import PlainSubscriber, free_address, need, refusal, run_rtaad


@pytest.fixture
def recording(commands, easy_model_file, tmp_path):
    """Starts a recorded run: (the amplifier, the command, a subscriber, the file)."""
    address, path = free_address(), tmp_path / "séance 1.xdf"
    with FakeAmplifier() as amplifier, PlainSubscriber(address) as subscriber:

        def start(**options):
            flags = ("--model", easy_model_file, "--window", 2, "--publish", address, "--record", path)
            return amplifier, commands.start("run", *flags, **options), subscriber, path

        yield start


def by_type(path):
    return {
        stream["info"]["type"][0]: stream for stream in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    }


def test_decode_reproduces_a_recordings_live_decisions(recording, easy_model_file):
    amplifier, service, subscriber, path = recording()
    amplifier.restamp = lambda stamps: stamps[-1] + 1e-5 * np.arange(len(stamps))
    amplifier.keep = lambda counts: counts // 10 % 50 != 7
    cues = Outlet(StreamHeader("cues", "Markers", 1, 0.0, "string"))
    eventually(cues.has_consumers)
    cues.push_one(pylsl.local_clock(), ["attend:1"])
    for _ in range(24):
        subscriber.until_state("ok")
    assert service.stop() == 0

    streams = by_type(path)
    counts = streams["EEG"]["time_series"][:, -1].tolist()
    first = amplifier.sent.index(counts[0])
    assert counts == amplifier.sent[first : first + len(counts)]
    assert streams["Markers"]["time_series"] == [["attend:1"]]
    recorded = [json.loads(text) for (text,) in streams["Decisions"]["time_series"]]
    assert all(message in recorded for message in subscriber.seen)

    live = [message for message in recorded if message["state"] == "ok"]
    lines = run_rtaad("decode", path, "--model", easy_model_file, "--window", 2).stdout.splitlines()
    offline = [message for message in map(json.loads, lines) if message["state"] == "ok"][: len(live)]
    for field in ("scores", "probabilities", "gains_db", "attended"):
        np.testing.assert_allclose([m[field] for m in offline], [m[field] for m in live], atol=1e-6)


def test_a_kill_loses_at_most_the_last_second(recording):
    _, service, subscriber, path = recording()
    for _ in range(8):
        last = subscriber.until_state("ok")
    service.process.kill()
    service.finish()
    assert by_type(path)["EEG"]["time_stamps"][-1] > last["time"] - 1.0


def test_a_full_disk_is_reported_and_decoding_goes_on(recording):
    need(sys.platform == "linux", "a limit on the size of a running process's files")
    import resource

    _, service, subscriber, path = recording()
    subscriber.until_state("ok")
    limit = path.stat().st_size + 50_000
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
    service.wait_for("has stopped")
    failed = pylsl.local_clock()
    subscriber.until(lambda message: message["state"] == "ok" and message["time"] > failed + 1)
    assert service.stop() == 0
    assert len(by_type(path)["EEG"]["time_stamps"]) > 250


def test_a_recording_is_never_overwritten(easy_model_file, tmp_path):
    path = tmp_path / "precious.xdf"
    path.write_bytes(b"precious")
    assert "never overwritten" in refusal("run", "--model", easy_model_file, "--record", path)
    assert path.read_bytes() == b"precious"


def test_a_long_recording_goes_on_in_a_new_file(tmp_path, monkeypatch):
    monkeypatch.setattr("rtaad.service.recorder.MAX_FILE_BYTES", 2000)
    recorder, header = Recorder(tmp_path / "long.xdf"), StreamHeader("amplifier", "EEG", 1, 100.0)
    counts = np.arange(600.0)
    recorder.on_samples("eeg", header, Chunk(counts[:500], counts[:500, None]))
    eventually((tmp_path / "long-2.xdf").exists)
    recorder.on_samples("eeg", header, Chunk(counts[500:], counts[500:, None]))
    recorder.close()
    parts = [by_type(tmp_path / name)["EEG"]["time_series"][:, 0] for name in ("long.xdf", "long-2.xdf")]
    np.testing.assert_array_equal(np.concatenate(parts), counts)


def test_a_stream_that_cannot_be_written_costs_no_other(tmp_path, caplog):
    recorder, counts = Recorder(tmp_path / "run.xdf"), np.arange(10.0)
    recorder.on_samples(
        "markers", StreamHeader("odd", "Markers", 1, 0.0, desc_xml="<"), Chunk(counts, counts[:, None])
    )
    recorder.on_samples("eeg", StreamHeader("amplifier", "EEG", 1, 100.0), Chunk(counts, counts[:, None]))
    recorder.close()
    assert "could not be recorded" in caplog.text
    assert {kind: len(stream["time_stamps"]) for kind, stream in by_type(tmp_path / "run.xdf").items()} == {
        "EEG": 10
    }
