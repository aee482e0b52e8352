import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaad


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return target


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def test_it_holds_the_channels_the_rate_and_the_front_end(easy_model_file):
    with zipfile.ZipFile(easy_model_file) as archive:
        header = json.loads(archive.read("model.json"))
    assert (header["version"], header["model"]["fs"], header["model"]["channels"][0]) == (2, 128, "Fp1")
    assert header["model"]["members"][0]["pipeline"]["rate_hz"] == 32


@settings(max_examples=150)
@given(place=st.floats(0, 1, exclude_max=True), byte=st.none() | st.integers(0, 255))
def test_a_cut_or_corrupted_file_is_refused_or_whole(
    easy_model, easy_model_file, tmp_path_factory, place, byte
):
    content = bytearray(easy_model_file.read_bytes())
    at = int(place * len(content))
    content[at:] = b"" if byte is None else bytes([byte]) + content[at + 1 :]
    path = tmp_path_factory.getbasetemp() / "damaged.rtaad"
    path.write_bytes(content)
    try:
        weights = rtaad.load_model(path).decoders[0].decoder.weights
    except rtaad.RtaadError as error:
        assert "damaged" in str(error)
    else:
        np.testing.assert_array_equal(weights, easy_model.decoders[0].decoder.weights)


@pytest.mark.parametrize(
    "content",
    [
        npy(np.zeros((9, 5))),
        npy(np.full((9, 24), np.nan)),
        npy(np.array([{"pickled": True}])),
        npy(np.zeros((9, 24))).replace(b"(9, 24), }" + 10 * b" ", b"(99999999999, 24), }"),
    ],
    ids=["shape", "nan", "pickle", "claims terabytes"],
)
def test_wrong_weights_are_refused(easy_model_file, tmp_path, content):
    path = rewritten(easy_model_file, tmp_path / "m", lambda name, old: content if "weights" in name else old)
    with pytest.raises(rtaad.RtaadError, match="damaged"):
        rtaad.load_model(path)


def test_a_later_format_asks_for_an_upgrade(easy_model_file, tmp_path):
    path = rewritten(
        easy_model_file, tmp_path / "m", lambda _, old: old.replace(b'"version": 2', b'"version": 3')
    )
    with pytest.raises(rtaad.RtaadError, match=r"model format 3.*upgrade"):
        rtaad.load_model(path)


def test_a_failed_save_keeps_the_old_file(easy_model, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "me.rtaad"
    path.write_bytes(b"the old model")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(rtaad.RtaadError, match="No space left"):
        easy_model.save(path)
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("me.rtaad", b"the old model")]
