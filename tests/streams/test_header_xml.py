"""Stream descriptions as apps really send them."""

import random
from contextlib import suppress

import numpy as np
import pylsl
import pytest

from rtaad import RtaadError
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import recognise
from rtaad.streams.header_xml import parse_header
from rtaad.streams.marker_sources import find_markers
from rtaad.streams.stream import Chunk


def described(tag="note", text="", label="Cz"):
    info = pylsl.StreamInfo("amp", "EEG", 3, 250, "int16", "id")
    info.desc().append_child_value(tag, text)
    channels = info.desc().append_child("channels")
    for name in ("Fz", label, "Trigger"):
        channel = channels.append_child("channel").append_child_value("label", name)
        channel.append_child_value("unit", "100 nV").append_child_value("scaling_factor", "0.5")
    return info.as_xml()


@pytest.mark.parametrize(
    "odd",
    [
        {"text": "serial\x01\x1b"},
        {"label": "Cz\x02"},
        {"tag": "serial number"},
        {"tag": "10-20"},
        {"text": "R&D <1>"},
    ],
)
def test_what_liblsl_lets_through_costs_no_label(odd):
    assert parse_header(described(**odd)).labels == ("Fz", "Cz", "Trigger")


@pytest.mark.parametrize("text", ["\x03", "&#3;", "&#x1F;", "a & b"])
def test_nor_does_what_other_writers_put_in_a_file(text):
    assert parse_header(described(text="HERE").replace("HERE", text)).labels == ("Fz", "Cz", "Trigger")


def test_channels_may_stand_directly_in_the_description():
    xml = described().replace("<channels>", "").replace("</channels>", "").replace("label>", "name>")
    assert parse_header(xml).labels == ("Fz", "Cz", "Trigger")


def test_entities_are_not_expanded():
    with pytest.raises(ValueError, match="entities"):
        parse_header('<!DOCTYPE info [<!ENTITY a "3">]><info><channel_count>&a;</channel_count></info>')


def test_a_damaged_description_is_refused_or_usable():
    chance, xml, parsed = random.Random(0), described(), 0
    pieces = [*"<>/&;\0\x01\ud800 -.e²", "&#0;", "&#99999999;", "nan", "inf", "9" * 5000, "<desc>", "<!--"]
    for _ in range(1500):
        at = chance.choice([index + 1 for index, letter in enumerate(xml) if letter == ">"]) + chance.randint(
            0, 3
        )
        try:
            header = parse_header(xml[:at] + chance.choice(pieces) + xml[at + chance.randint(0, 3) :])
        except ValueError:
            continue
        parsed += 1
        chunk = Chunk(np.arange(9.0), np.ones((9, header.channel_count)))
        with suppress(RtaadError):
            assert np.isfinite(recognise(header, Config().eeg).eeg_uv(chunk.values)).all()
            find_markers([(header, chunk)], Config())
    assert parsed > 500
