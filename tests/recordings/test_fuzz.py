"""Whatever is done to the text that our own parsers read, it is read or refused in one line."""

import re

import numpy as np
import pytest

from rtaad import RtaadError, load_trials
from rtaad.recordings.listeners import listeners_of
from tests import recording_files as write
from tests.recordings import lab
from tests.recordings.lab import EEG, FS, marker_config

WORDS = [
    *b"0 -1 1 0.001 7,5 1e308 -1e308 1e9 99999999999999999999 nan inf n/a left none end file".split(),
    *(
        b"",
        b'"',
        b",",
        b"\t",
        b"\n",
        b"\0",
        b"\x14",
        b"\xff",
        b"/",
        b"..",
        b"~x",
        "\u0663\u00b2".encode(),
        b"x" * 300,
    ),
]
NAME = "sub-1_task-a"
TEXTS = {
    "list.csv": f"file,left,right,attended,start,end,subject\n{NAME}_eeg.vhdr,a.wav,b.wav,left,0.5,2,A\n"
    f"{NAME}_eeg.vhdr,b.wav,a.wav,1,,,A\n",
    "list.toml": '[[recording]]\nfile = "d.edf"\naudio = ["a.wav", "b.wav"]\nattended = 1\nstart = 1\nend = 3\n',
    f"{NAME}_events.tsv": "onset\tduration\ttrial_type\tvalue\n1\t6\tgo\t10\n4\t0\tgo\t10\n5\t1\tBAD\tn/a\n",
    f"{NAME}_channels.tsv": "name\ttype\tstatus\nC3\tEEG\tgood\nCz\tEEG\tbad\nC4\tTRIG\tgood\n",
}


def mutated(content, random):
    """One to three of its words or numbers are replaced, or it is cut."""
    for _ in range(random.integers(1, 4)):
        words = list(re.finditer(rb"[\w.+-]+|[,=\t\n\x14]", content[:2100]))
        word = words[random.integers(len(words))]
        new = WORDS[random.integers(len(WORDS))]
        if b"EDF+D" in content:  # its fields have fixed places
            content = content[: word.start()] + new + content[word.start() + len(new) :]
        else:
            content = content[: word.start()] + new + content[word.end() :]
    return content[: random.integers(len(content))] if random.random() < 0.1 else content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*TEXTS, f"{NAME}_eeg.vhdr", f"{NAME}_eeg.vmrk", "d.edf"])
def test_mutated_text_is_read_or_refused(tmp_path, name):
    marks = [
        ("New Segment", "", 0, 0),
        ("Stimulus", "S 10", 1),
        ("New Segment", "", 3, 5),
        ("Stimulus", "S 10", 4),
    ]
    lab.write_brainvision(tmp_path / f"{NAME}_eeg.vhdr", EEG[: 8 * FS], marks=marks)
    lab.write_discontinuous_edf(tmp_path / "d.edf", [0, 1, 2.5, 3.5], [(1, "attend:0"), (3, "BAD")])
    for file, hertz in (("a.wav", 1.0), ("b.wav", 2.3)):
        write.write_speech(tmp_path / file, 0.5, hertz)
    for file, text in TEXTS.items():
        (tmp_path / file).write_text(text)
    source = tmp_path / ("list.toml" if name in ("list.toml", "d.edf") else "list.csv")
    config, random, content = (
        marker_config(start=10),
        np.random.default_rng(0),
        (tmp_path / name).read_bytes(),
    )
    assert load_trials(source, config)
    outcomes = set()
    for _ in range(60):
        (tmp_path / name).write_bytes(mutated(content, random))
        try:
            listeners_of(source)
            assert all(len(trial.eeg) for trial in load_trials(source, config))
            outcomes.add("read")
        except RtaadError as error:
            assert "\n" not in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
