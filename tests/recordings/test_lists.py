"""Lists and configs, as people save them."""

import unicodedata

import numpy as np
import pytest

from rtaad import RtaadError, load_trials
from rtaad.settings.config import load_config
from rtaad.settings.presets import read_toml
from tests import recording_files as write

FS = 100
CLEAN = "file,left,right,attended,start\nmes données/é 1.edf,a.wav,b.wav,right,1.5\n"
LISTS = {
    "clean.csv": CLEAN.encode(),
    "marked.csv": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "legacy.csv": CLEAN.encode("cp1252"),
    "mac.csv": unicodedata.normalize("NFD", CLEAN).replace("\n", "\r").encode(),
    "unicode.txt": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked.tsv": CLEAN.replace(",", "\t").encode("utf-16-be"),
    "excel.csv": "sep=;\nMy study, day 1;;;;;\n;;;;;\nAttention;Right-Audio;Left-Audio;File Name;Start (s);Notes\n"
    ' R ;B.WAV;a.wav;"Mes Données\\É 1.EDF";1,5;fine, really\n;;;;;\n'.encode(),
    "notes.csv": CLEAN.replace("start", "start,end,duration").replace("1.5", "1.5,NA,6 min").encode(),
    "from-0.csv": CLEAN.replace("left,right", "audio0,audio1").replace(",right", ",1.0").encode(),
    "from-1.csv": CLEAN.replace("left,right", "audio1,audio2").replace(",right", ",2").encode(),
    "by-name.csv": CLEAN.replace("left,right", "audio,audio").replace(",right", ",b.wav").encode(),
    "list.toml": '[[Recording]]\nFile = "mes données\\é 1.edf"\naudio = ["a.wav", "b.wav"]\nattended = 1\n'
    "start = 1,5".encode("utf-16"),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "mes données").mkdir()
    write.write_european(folder / "mes données" / "é 1.edf", write.noise(8 * FS, 2), FS, ["C3", "C4"])
    write.write_speech(folder / "a.wav", 5, 1.0)
    write.write_speech(folder / "b.wav", 6, 2.3)
    return folder


@pytest.mark.parametrize("name", LISTS)
def test_a_list_reads_the_same_however_it_was_saved(study, name):
    (study / name).write_bytes(LISTS[name])
    (trial,) = load_trials(study / name)
    np.testing.assert_array_equal(trial.attended, np.repeat([-1, 1, -1], [150, 500, 150]))
    left, right = trial.envelopes[150:650].T
    assert write.follows(left, 1.0, FS) and write.follows(right, 2.3, FS)


def test_a_gdf_starts_switches_and_ends_the_listed_side(study):
    events = [(100, 33027), (300, 33029), (500, 33024)]
    write.write_gdf(study / "run.gdf", write.noise(8 * FS, 2), FS, events)
    (study / "gdf.csv").write_text("file,left,right,attended\nrun.gdf,a.wav,b.wav,L")
    (trial,) = load_trials(study / "gdf.csv")
    np.testing.assert_array_equal(trial.attended, np.repeat([-1, 0, 1, -1], [100, 200, 200, 300]))
    assert write.follows(trial.envelopes[100:500, 0], 1.0, FS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.5", "1,5"), "line 2, has more cells than the header"),
        (CLEAN.replace("1.5", '"1,500"'), "line 2: 1,500 could have a decimal comma or a thousands"),
        (CLEAN.replace("1.5", "1500"), "line 2: the start, 1500 s, is past the end"),
        (
            CLEAN.replace("left,right", "audio1,audio2").replace(",right", ",1"),
            "could count from 0, or from 1",
        ),
        (CLEAN.replace("wav,right", "wav,2"), "line 2: attended is '2'"),
        (CLEAN.replace("attended", "atended"), "did you mean 'attended'"),
        (CLEAN.replace("a.wav", ""), "line 2: a talker's audio is missing"),
        (CLEAN.replace("a.wav", "c.wav"), r"line 2: there is no file .*c\.wav"),
        ("file\nwrong.csv", "is a list itself"),
        ("1,2,3\n4,5,6", "has no column `file`"),
        ("file,attended\n", "lists no recordings"),
        ("x" * 2**21, "over 1 MiB"),
    ],
    ids=lambda value: value[:30],
)
def test_an_unclear_list_gets_its_cause(study, text, message):
    (study / "wrong.csv").write_text(text, encoding="utf-8")
    with pytest.raises(RtaadError, match=message):
        load_trials(study / "wrong.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_config_reads_in_any_encoding(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(
        '# µV\r\n[EEG]\r\nStream = "Café"\r\nDelay_ms = 52,5\r\n'.encode(encoding)
    )
    eeg = load_config(tmp_path / "c.toml").eeg
    assert (eeg.stream, eeg.delay_ms) == ("Café", 52.5)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\Users\me\a.wav"', r"C:\Users\me\a.wav"),
        (r'"data\trial\new.wav" # "it\'s"', r"data\trial\new.wav"),
        (r'"\\server\share"', r"\\server\share"),
        (r'"C:\\data\\caf\u00e9"', r"C:\data\café"),
        ("“1,5 True”", "1,5 True"),
        ("\xa0True", True),
        ("\u22120,25  # s", -0.25),
        ("[0,5; 8]", [0.5, 8]),
        ("[30,-30,0]", [30, -30, 0]),
    ],
)
def test_a_value_means_what_was_typed(tmp_path, typed, meant):
    (tmp_path / "c.toml").write_text(f"key = {typed}\n", encoding="utf-8")
    assert read_toml(tmp_path / "c.toml") == {"key": meant}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("[22,5, -22,5]", "may have decimal commas"),
        ("2,048", "thousands"),
        ("trf", "invalid value in 'key = trf'"),
    ],
)
def test_an_unclear_value_gets_its_line(tmp_path, typed, message):
    (tmp_path / "c.toml").write_text(f"\nkey = {typed}\n")
    with pytest.raises(RtaadError, match=f"line 2: .*{message}"):
        read_toml(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("name", "band", "rate"), [("classic-20hz", (1, 9), 20), ("Classic-70Hz", (1, 32), 70)]
)
def test_the_classic_pipelines_have_names(name, band, rate):
    training = load_config(name).training
    assert (training.band, training.rate) == (band, rate)
