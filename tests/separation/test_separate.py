"""What comes out of the separation."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from scipy import signal

import rtaad
from rtaad.separation.separator import Separator
from rtaad.simulation.demo import VOICES
from rtaad.simulation.room import Room
from tests.separation.scenes import FS, array, gains_db, ratios_db, scene
from tests.support import chunk_sizes, in_chunks


@pytest.mark.parametrize(
    "name, fs, azimuths",
    [
        ("hearing-aids-4", 16_000, (50, -40)),
        ("hearing-aids-4", 48_000, (-30, 30)),
        ("hearing-aids-4", 16_000, (0, 70, -60)),
        ("two-ears", 8000, (45, -45)),
        ("hearing-aids-6", 22_050, (20, -130)),
        ("table-ring-6", 16_000, (0, 90, 180, -90)),
    ],
)
def test_talkers_come_out_in_the_order_of_their_rough_directions(name, fs, azimuths):
    dry, sound = scene(azimuths, 12, name, fs)
    result = rtaad.separate(sound, fs, name, [azimuth + 12 for azimuth in azimuths])
    assert result.talkers.shape == dry.shape
    assert gains_db(result.talkers, dry, sound, fs=fs).min() > 6
    assert all(result.statuses[-1].present)
    assert np.cos(np.radians(np.subtract(result.statuses[-1].azimuths_deg, azimuths))).min() > 0.98


@pytest.mark.parametrize("told", [(-54, -55), (-55, -54), (-40, -41)])
def test_directions_that_nearly_coincide_still_fix_the_order(told):
    found = rtaad.separate(scene((-35, -70), 6)[1], FS, azimuths_deg=told).statuses[-1].azimuths_deg
    assert (found[0] > found[1]) == (told[0] > told[1])


@pytest.mark.parametrize("azimuths", [(50, -40), (0, 70, -60)])
def test_talkers_are_found_and_counted(azimuths):
    dry, sound = scene(azimuths)
    result = rtaad.separate(sound, FS)
    assert result.talkers.shape == dry.shape
    found = result.statuses[-1].azimuths_deg[: len(azimuths)]
    order = [np.abs(np.subtract(found, azimuth)).argmin() for azimuth in azimuths]
    assert np.take(found, order) == pytest.approx(azimuths, abs=10)
    assert gains_db(result.talkers[:, order], dry, sound).min() > 6


def test_fluent_voices_without_pauses_are_separated():
    dry = np.transpose([soundfile.read(path)[0][: 16 * FS] for path in VOICES])
    sound = Room(array(), (60, -60), FS, 0.3).process(dry)
    assert gains_db(rtaad.separate(sound, FS, azimuths_deg=(60, -60)).talkers, dry, sound).mean() > 6


def test_real_speech_in_a_measured_room(shared_data):
    dry = np.transpose(
        [soundfile.read(path)[0][: 20 * FS] for path in sorted(shared_data.glob("speech/*"))[2:]]
    )
    with np.load(shared_data / "rooms/head-mounted.npz") as room:
        taps = room["responses"][[1, 4]]  # at 60 and -60 degrees, with a decay of 1.4 s
    sound = signal.oaconvolve(dry.T[:, None], taps, axes=2).sum(axis=0).T[: len(dry)]
    result = rtaad.separate(sound, FS, azimuths_deg=(75, -75))
    assert gains_db(result.talkers, dry, sound[:, :2], seconds=10).mean() > 6


@settings(max_examples=4)
@given(chunk_sizes)
def test_chunking_changes_nothing(sizes):
    sound = scene()[1][: 2 * FS]
    whole, statuses = Separator(array(), FS, (50, -40)).process(sound)
    separator = Separator(array(), FS, (50, -40))
    parts = [separator.process(sound[rows]) for rows in in_chunks(len(sound), [7 * size for size in sizes])]
    assert statuses[-1].separating
    assert [status for _, news in parts for status in news] == statuses
    for field, expected in enumerate(whole):
        np.testing.assert_array_equal(np.concatenate([heard[field] for heard, _ in parts]), expected)


def test_the_future_changes_nothing():
    sound, cut = scene()[1][: 4 * FS], 3 * FS + 77
    other = np.vstack([sound[:cut], 5 * sound[: cut - 1 : -1]])
    first, second = (rtaad.separate(each, FS, azimuths_deg=(50, -40)).talkers for each in (sound, other))
    np.testing.assert_array_equal(first[:cut], second[:cut])


@pytest.mark.parametrize("fs", [16_000, 48_000])
def test_each_talker_reaches_both_ears_as_they_would_have_5_ms_earlier(fs):
    azimuths = (50, -40) if fs == FS else (-30, 30)
    dry, sound = scene(azimuths, 12, "hearing-aids-4", fs)
    heard, _ = Separator(array(), fs, azimuths).process(sound)
    late = fs // 200
    np.testing.assert_allclose((heard.ears.sum(axis=1) + heard.rest)[late:], sound[:-late, :2], atol=1e-6)
    for talker in (0, 1):
        alone = Room(array(), azimuths, fs, 0.3, 0).process(dry * np.eye(2)[talker])[
            -4 * fs - late : -late, :2
        ]
        ears = heard.ears[-4 * fs :, talker]
        for ear in (0, 1):
            assert signal.correlate(ears[:, ear], alone[:, ear]).argmax() == len(ears) - 1
        louder_db = 20 * np.log10(ears.std(axis=0) / alone.std(axis=0))
        assert louder_db == pytest.approx([-1, -1], abs=2)
        assert np.ptp(louder_db) < 1.5
        np.testing.assert_array_equal(heard.talkers[-4 * fs :, talker], ears[:, int(azimuths[talker] < 0)])


@pytest.mark.parametrize("scale", [1e-4, 32_768.0])
def test_the_level_does_not_matter(scale):
    dry, sound = scene()
    result = rtaad.separate(scale * sound, FS, azimuths_deg=(50, -40))
    assert np.diag(ratios_db(result.talkers, dry)).min() > 10


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"microphones": np.zeros((100, 2))}, "has 2 channels, but the array hearing-aids-4 has 4"),
        ({"microphones": np.zeros((4, 100))}, r"samples x microphones of shape \(4, 100\)"),
        ({"microphones": np.zeros(100)}, "samples x microphones"),
        ({"fs": 16}, "from 8000 to 192000 Hz"),
        ({"azimuths_deg": [30]}, "is 1; it must be from 2 to 4"),
        ({"azimuths_deg": [30, np.nan]}, "an azimuth is nan"),
        ({"azimuths_deg": [30, -30], "talkers": 3}, "2 azimuths are given for 3 talkers"),
        ({"microphones": np.zeros((9, 2)), "array": "two-ears", "talkers": 3}, "cannot separate 3 talkers"),
        ({"array": "hearing-aid-4"}, "did you mean 'hearing-aids-4'"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(rtaad.RtaadError, match=words):
        rtaad.separate(**{"microphones": np.zeros((100, 4)), "fs": FS} | arguments)
