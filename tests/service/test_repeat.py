"""A recording's provenance, and `decode` repeating its run."""

import hashlib
import json
import shutil
import socket

import numpy as np
import pytest
import pyxdf
from msgspec.structs import replace

import rtaad
from rtaad.errors import RtaadError
from rtaad.recordings.provenance import STEPS, live_decisions, read_provenance
from rtaad.recordings.xdf import read_xdf
from rtaad.service.repeat import Repetition, recorded_run
from tests.outputs_support import eventually
from tests.service.rig import Rig, states
from tests.support import run_rtaad


def timeless(messages):
    return [replace(message, time=0.0, age_s=None, run_id=None) for message in messages]


@pytest.fixture(scope="module")
def run(easy_model, easy_trials, tmp_path_factory):
    """A run through every kind of change: its folder, and its messages."""
    folder = tmp_path_factory.mktemp("run")
    rtaad.train(easy_trials[2:4], "correlation").save(folder / "other.rtaad")
    (folder / "story.wav").write_bytes(b"a story")
    with Rig(easy_model, folder / "run.xdf", decoding={"min_gain_db": -12}) as rig:
        rig.service.note_files([folder / "story.wav"])
        rig.advance(1)
        rig.amplifier()
        ada, _ = rig.speech("Ada"), rig.speech("Ben")
        rig.advance(4.1)
        rig.command("set", window=3, hop=0.2, min_gain_db=-6)
        rig.command("marker", text="attend:1")
        rig.advance(2.03)
        with pytest.raises(RtaadError):
            rig.command("set", window=-1)
        rig.speech("Cy")
        rig.advance(2)
        rig.command("model", path=folder / "other.rtaad")
        rig.advance(4.07)
        rig.service.recorder.flush()
        ada.stalled = rig.eeg.stalled = True
        rig.advance(3)
        rig.eeg.stalled = False
        rig.command("talkers", names=["Ada", "Ben", "Dee"], azimuths_deg=[60, 0, -60])
        rig.advance(3)
        rig.command("pause")
        rig.advance(1)
        rig.command("resume")
        rig.amplifier(fs=256.0)
        rig.command("set", smoothing="none")
        rig.advance(5)
    return folder, rig.messages


def test_decode_repeats_every_message_with_no_other_file(run, tmp_path):
    folder, live = run
    result = run_rtaad("decode", shutil.copy(folder / "run.xdf", tmp_path))
    again = [rtaad.Decision(**json.loads(line)) for line in result.stdout.splitlines()]
    assert states(live) == {"no_signal", "warming_up", "ok", "no_audio"}
    assert timeless(again) == timeless(live)
    first_stamp = next(s for s in read_xdf(folder / "run.xdf")[0].streams if s.header.type == "EEG").stamps[0]
    np.testing.assert_allclose([m.time + first_stamp for m in again], [m.time for m in live], atol=1e-6)
    assert "warning" not in result.stderr


def test_it_names_the_version_settings_models_files_and_commands(run):
    folder, live = run
    (recording,) = read_xdf(folder / "run.xdf")
    made = read_provenance(recording)
    assert (made.rtaad_version, made.settings["decoding"]["min_gain_db"]) == (rtaad.__version__, -12)
    assert [model.description.split(":")[0] for model in made.models] == ["trf", "correlation"]
    assert [(file.path, file.sha256) for file in (*made.models[1].files, *made.files)] == [
        (str(path), hashlib.sha256(path.read_bytes()).hexdigest())
        for path in (folder / "other.rtaad", folder / "story.wav")
    ]
    assert (
        " ".join(entry.command for entry in made.commands) == "set marker set model talkers pause resume set"
    )
    assert made.commands[0].result["settings"]["hop"] == 0.2
    assert (made.commands[2].arguments, "window is -1 s" in made.commands[2].error) == ({"window": -1}, True)
    assert (made.talkers, live_decisions(recording)) == (("Ada", "Ben", "Dee"), live)


def test_other_programs_find_each_streams_hostname_and_uid(run):
    infos = [stream["info"] for stream in pyxdf.load_xdf(run[0] / "run.xdf")[0]]
    assert {info["hostname"][0] for info in infos} == {socket.gethostname()}
    assert len({info["uid"][0] for info in infos}) == len(infos)


@pytest.mark.parametrize("share", [0.3, 0.55, 0.8, 0.999])
def test_a_file_that_is_cut_short_repeats_its_beginning(run, tmp_path, share):
    folder, live = run
    content = (folder / "run.xdf").read_bytes()
    (tmp_path / "cut.xdf").write_bytes(content[: int(share * len(content))])
    again = list(recorded_run(tmp_path / "cut.xdf") or ())
    assert timeless(again) == timeless(live[: len(again)])
    assert share < 0.8 or len(again) > 50


def test_other_samples_are_noticed_and_missing_steps_refused(run, caplog):
    (recording,) = read_xdf(run[0] / "run.xdf")
    next(stream for stream in recording.streams if stream.header.name == "Ben").values[:] *= -1
    list(Repetition(recording, read_provenance(recording)))
    assert "differ from the live ones" in caplog.text
    texts = next(stream for stream in recording.streams if stream.header.name == STEPS.name).values
    texts[:, 0] = [text.replace('"samples":', '"samples":99999999') for text in texts[:, 0]]
    with pytest.raises(RtaadError, match="--afresh"):
        list(Repetition(recording, read_provenance(recording)))


def test_refits_take_effect_where_they_did_live(easy_model, tmp_path):
    start = rtaad.train(
        [
            rtaad.Trial(
                np.random.default_rng(0).normal(size=(7680, 24)) * 20,
                128,
                np.random.default_rng(1).random((7680, 2)),
                0,
                easy_model.channels,
            )
        ],
        "trf",
    )
    with Rig(start, tmp_path / "run.xdf", decoding={"adapt": True}) as rig:
        rig.amplifier(), rig.speech("Ada", "Ben")
        rig.advance(36)
        eventually(lambda: rig.advance(0.25) is None or rig.service.model.decoder != "trf")
        rig.advance(3)
    assert timeless(recorded_run(tmp_path / "run.xdf")) == timeless(rig.messages)


def test_another_model_or_setting_decodes_afresh(easy_model, easy_model_file, run, tmp_path):
    with Rig(easy_model, tmp_path / "run.xdf") as rig:
        rig.amplifier(), rig.speech("Ada", "Ben")
        rig.advance(3)
        rig.command("set", hop=1)
        rig.advance(3)
    repetition = recorded_run(tmp_path / "run.xdf")
    assert repetition.began_with(rtaad.load_model(easy_model_file), [easy_model_file])
    assert not repetition.began_with(rtaad.load_model(other := run[0] / "other.rtaad"), [other])
    result = run_rtaad("decode", tmp_path / "run.xdf", "--window", 5)  # the default, but not the run's
    assert "another window" in result.stderr
    np.testing.assert_allclose(
        np.diff([json.loads(line)["time"] for line in result.stdout.splitlines()]), 0.25
    )


def test_each_file_of_a_long_run_names_it(easy_model, tmp_path, monkeypatch):
    with Rig(easy_model, tmp_path / "run.xdf") as rig:
        rig.amplifier(), rig.speech("Ada", "Ben")
        rig.advance(3)
        rig.service.recorder.flush()
        monkeypatch.setattr(
            "rtaad.service.recorder.MAX_FILE_BYTES", (tmp_path / "run.xdf").stat().st_size - 1
        )
        rig.service.recorder.flush()
        rig.advance(1)
    made = read_provenance(read_xdf(tmp_path / "run-2.xdf")[0])
    assert (made.part, len(made.models), made.talkers) == (2, 1, ("Ada", "Ben"))
    assert "earlier file" in recorded_run(tmp_path / "run-2.xdf").obstacle(rig.service.config, ())
