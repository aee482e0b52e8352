"""Rooms, mixtures and measures for `score_separation.py` and `score_microphones.py`."""

from dataclasses import dataclass

import numpy as np
import soundfile
from scipy import fft, signal

FS = 16_000
ARRAY = "hearing-aids-4"
NOISE_DB = -12  # against each talker
MEASURED_DECAY_S = 1.4
# As the preset, but with no head between them and a little closer.
POSITIONS_M = np.array([[front, left, 0] for front in (0.0075, -0.0075) for left in (0.08, -0.08)])
_SIZE = 16_384


@dataclass
class Scene:
    """`responses` is talkers x microphones x taps. `turned` is the same after the head turns 30 degrees left."""

    name: str
    azimuths_deg: list
    responses: np.ndarray
    turned: np.ndarray | None = None

    @property
    def told_deg(self):
        """The directions, each 15 degrees wrong."""
        return [azimuth + 15 * (-1) ** k for k, azimuth in enumerate(self.azimuths_deg)]


def measured(data, decay_s, azimuths_deg):
    """Head-mounted responses, with their decay shortened."""
    with np.load(data / "rooms/head-mounted.npz") as file:
        taps = dict(zip(file["azimuths_deg"].tolist(), file["responses"], strict=True))
    after_s = np.maximum(np.arange(len(taps[30][0])) / FS - 0.006, 0)
    fade = 10 ** (3 * after_s / MEASURED_DECAY_S - 3 * after_s / decay_s)

    def at(angles):
        return np.array([taps[angle] * fade for angle in angles]) if set(angles) <= set(taps) else None

    name = f"measured, {decay_s} s, at {azimuths_deg}"
    return Scene(name, list(azimuths_deg), at(azimuths_deg), at([angle - 30 for angle in azimuths_deg]))


def simulated(seed, talkers=2, decay_s=None, azimuths_deg=None):
    """A shoebox of pyroomacoustics, with talkers 1 to 2 m away, in front, and at least 30 degrees apart."""
    import pyroomacoustics

    random = np.random.default_rng(seed)
    decay_s = decay_s or random.uniform(0.2, 0.7)
    while azimuths_deg is None:
        drawn = random.integers(-90, 91, talkers)
        azimuths_deg = drawn.tolist() if np.diff(np.sort(drawn)).min(initial=30) >= 30 else None
    size = random.uniform([5, 4, 2.5], [9, 7, 3.2])
    while True:
        facing, centre = random.uniform(0, 360), np.append(size[:2] / 2 + random.uniform(-0.8, 0.8, 2), 1.3)
        offsets = [[random.uniform(1, 2), 0, random.uniform(-0.1, 0.3)] for _ in azimuths_deg]
        places = centre + np.array(
            [_turn(*pair) for pair in zip(offsets, np.add(azimuths_deg, facing), strict=True)]
        )
        if np.all((places > 0.3) & (places < size - 0.3)):
            break
    absorption, order = pyroomacoustics.inverse_sabine(decay_s, size)
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(size, fs=FS, materials=walls, max_order=min(order, 40))
    for place in places:
        room.add_source(place)
    room.add_microphone_array(np.vstack([centre + _turn(POSITIONS_M, facing + turn) for turn in (0, 30)]).T)
    room.compute_rir()
    taps = np.array([[np.pad(each, (0, _SIZE))[:_SIZE] for each in row] for row in room.rir]).transpose(
        1, 0, 2
    )
    return Scene(
        f"simulated {seed}, {decay_s:.2f} s, at {azimuths_deg}", azimuths_deg, *np.split(taps, 2, axis=1)
    )


def _turn(points, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(points) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def readers(data, count, seconds, seed):
    """Talkers x samples of real speech, each from a random place and looped."""
    random, paths = np.random.default_rng(seed), sorted((data / "speech").glob("*.flac"))
    sounds = [soundfile.read(paths[n], dtype="float32")[0] for n in random.permutation(len(paths))[:count]]
    looped = [np.resize(np.roll(sound, random.integers(len(sound))), seconds * FS) for sound in sounds]
    return signal.sosfilt(signal.butter(2, 70, "highpass", fs=FS, output="sos"), looped).astype(np.float32)


def levelled(responses, dry):
    """The responses, scaled so that each talker has a power of 1 at the ears."""
    power = (np.abs(images(responses, dry)[:, :2]) ** 2).sum(axis=2).mean(axis=1)
    return (responses / np.sqrt(power)[:, None, None]).astype(np.float32)


def images(responses, dry):
    """Talkers x microphones x bins: the responses, times the root of each talker's long-term spectrum."""
    density = signal.welch(dry[:, : 60 * FS], nperseg=4096, nfft=_SIZE)[1] / _SIZE
    return fft.rfft(responses[..., :_SIZE], _SIZE) * np.sqrt(density)[:, None]


def mixture(responses, dry):
    """Samples x microphones: equally loud talkers, and diffuse noise with their spectrum."""
    hz, count = np.fft.rfftfreq(512, 1 / FS), dry.shape[1]
    apart_m = np.linalg.norm(POSITIONS_M[:, None] - POSITIONS_M, axis=2)
    values, vectors = np.linalg.eigh(np.sinc(2 * hz[:, None, None] * apart_m / 343) + 1e-3 * np.eye(4))
    shape = np.sqrt(signal.welch(dry[:, : 60 * FS], nperseg=512)[1].sum(axis=0))[:, None, None]
    colours = np.fft.fftshift(
        fft.irfft(shape * (vectors * np.sqrt(values)[:, None]) @ vectors.mT, axis=0), 0
    ).T
    colours *= 10 ** (NOISE_DB / 20) / np.sqrt((colours**2).sum() / 4)
    white = np.random.default_rng(0).standard_normal((4, count), np.float32)
    sources = zip([*dry, *white], [*levelled(responses, dry), *colours.astype(np.float32)], strict=True)
    return 0.02 * sum(signal.oaconvolve(sound[None], taps, axes=1)[:, :count] for sound, taps in sources).T


def ratios_db(powers):
    """From outputs x talkers of power, each talker's against the others' in each output."""
    return 10 * np.log10((powers + 1e-30) / (powers.sum(axis=-1, keepdims=True) - powers + 1e-20))


def heard_powers(sound, dry):
    """Outputs x talkers: what each dry talker explains, by regression at each frequency, in the second half."""
    half = dry.shape[1] // 2
    talkers, outputs = (
        signal.stft(each[:, half:], nperseg=8192, noverlap=6144)[2].transpose(1, 2, 0).astype(complex)
        for each in (dry, sound.T)
    )
    gains = np.linalg.pinv(talkers, 1e-3) @ outputs
    return np.einsum("fko,fk->ok", np.abs(gains) ** 2, (np.abs(talkers) ** 2).sum(axis=1))


def filtered_powers(filters, spectra):
    """Slots x talkers: the long-term power that these filters would let through, from `images`."""
    taps = filters.taps.reshape(-1, *filters.taps.shape[2:])[filters.nearer]
    return (np.abs(np.einsum("omf,kmf->okf", fft.rfft(taps, _SIZE), spectra)) ** 2).sum(axis=2)
