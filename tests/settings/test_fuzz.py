"""Whatever a text file holds, it is read or refused in one line."""

import random

import pytest

from rtaad import RtaadError
from rtaad.settings.amplifier import load_amplifier
from rtaad.settings.config import load_config
from rtaad.settings.presets import PRESETS
from rtaad.streams.amplifiers import recognise
from rtaad.streams.marker_sources import find_markers
from rtaad.streams.stream import StreamHeader

CONFIG = """version = 1
[eeg]
unit = "0.1 mV"
cap = 64
delay_ms = 52,5
channels = ["A1", "A2"]
[speech]
files = ["a\\b.wav", '~/c.wav']
azimuths_deg = [30; -22,5]
start_marker = 10
[markers]
attend = [[1, "S 11"], "look, r*"]
"""
PIECES = [
    *"[]{}\"'\\,;=.#\n\r\0~*-“”\u2212²",
    "nan",
    "inf",
    "1e999",
    "9" * 400,
    "9" * 5000,
    "..",
    '"""',
    "\\u0000",
]


def mutants(text, count):
    chance = random.Random(0)
    for _ in range(count):
        mutant = text
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(mutant))
            mutant = mutant[:at] + chance.choice(PIECES) + mutant[at + chance.randint(0, 2) :]
        content = mutant.encode(chance.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), errors="replace")
        yield content[: -1 if chance.random() < 0.05 else None]


def use_config(path):
    config = load_config(path)
    recognise(StreamHeader("BioSemi", "EEG", 3, 256.0), config.eeg)
    find_markers([], config)


@pytest.mark.parametrize(
    ("text", "use"),
    [
        (CONFIG, use_config),
        (
            (PRESETS / "amplifiers" / "biosemi.toml").read_text(),
            lambda path: load_amplifier.__wrapped__(str(path)),
        ),
    ],
    ids=["config", "amplifier"],
)
def test_damaged_settings_are_read_or_refused_in_one_line(tmp_path, text, use):
    refused = 0
    for content in mutants(text, 500):
        (tmp_path / "f.toml").write_bytes(content)
        try:
            use(tmp_path / "f.toml")
        except RtaadError as error:
            assert "\n" not in str(error), content
            refused += 1
    assert 100 < refused < 490
