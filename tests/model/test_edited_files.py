"""A model file that someone has edited is refused, or decides in finite numbers."""

import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaad
from rtaad.model.starter import STARTER_FILE
from tests.support import ROOT

FILES = {path.stem: path for path in sorted((ROOT / "tests" / "fixtures" / "version-1").glob("*.rtaad"))}
FILES["starter"] = STARTER_FILE
VALUES = [
    0,
    -1,
    1,
    3,
    0.4,
    1e-308,
    1e11,
    1e308,
    10**30,
    np.nan,
    np.inf,
    "",
    "root",
    None,
    True,
    [],
    [0.0],
    {},
]
ARRAY_EDITS = {
    "zero": np.zeros_like,
    "negated": np.negative,
    "huge": lambda array: array * 1e300,
    "large": lambda array: array * 1e14,
    "tiny": lambda array: array * 1e-300,
    "ones": np.ones_like,
    "reversed": lambda array: array[::-1],
    "shorter": lambda array: array[1:],
    "doubled": lambda array: np.concatenate([array, array]),
    "empty": lambda array: array[..., :0],
    "flat": np.ravel,
    "deeper": lambda array: array[None],
    "scalar": lambda array: array.sum(),
}


def contents(name):
    with zipfile.ZipFile(FILES[name]) as archive:
        return {entry: archive.read(entry) for entry in archive.namelist()}


def places(value):
    """Every (container, key) in the JSON."""
    keys = value if isinstance(value, dict) else range(min(2, len(value))) if isinstance(value, list) else ()
    return [place for key in keys for place in [(value, key), *places(value[key])]]


def written(entries, path):
    with zipfile.ZipFile(path, "w") as archive:
        for entry, content in entries.items():
            archive.writestr(entry, content)
    return path


def check_refused_or_sound(path):
    random = np.random.default_rng(0)
    try:
        model = rtaad.load_model(path)
        eeg = random.normal(0, 5, (round(2 * model.fs), len(model.channels)))
        stimuli = [(0.1 * n, n % 2, n % 3 == 0) for n in range(12)]
        decisions = rtaad.Engine(model, 1.0).push(eeg, random.random((len(eeg), 2)), stimuli)
    except rtaad.RtaadError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite([[*each.scores, *each.probabilities, *each.gains_db] for each in decisions]).all()


@settings(max_examples=400)
@given(name=st.sampled_from(list(FILES)), place=st.integers(0, 99), value=st.sampled_from(VALUES))
def test_any_value_in_the_header(tmp_path_factory, name, place, value):
    entries = contents(name)
    header = json.loads(entries["model.json"])
    container, key = (found := places(header))[place % len(found)]
    container[key] = value
    path = tmp_path_factory.getbasetemp() / "edited.rtaad"
    check_refused_or_sound(written(entries | {"model.json": json.dumps(header)}, path))


@settings(max_examples=300)
@given(name=st.sampled_from(list(FILES)), place=st.integers(0, 19), edit=st.sampled_from(list(ARRAY_EDITS)))
def test_any_array(tmp_path_factory, name, place, edit):
    entries, file = contents(name), io.BytesIO()
    entry = list(entries)[1 + place % (len(entries) - 1)]
    with np.errstate(over="ignore"):
        np.save(file, ARRAY_EDITS[edit](np.load(io.BytesIO(entries[entry]))))
    check_refused_or_sound(
        written(entries | {entry: file.getvalue()}, tmp_path_factory.getbasetemp() / "edited.rtaad")
    )


@pytest.mark.parametrize(
    "name, edits",
    [
        (
            "alpha",
            {"pipeline": {"rate_hz": 0.4, "low_hz": 0.1, "high_hz": 0.2}, "decoder": {"segment_samples": 0}},
        ),
        ("trf", {"calibration": {"evidence_scale": 1e308}}),
        ("trf", {"calibration": {"evidence_scale": 1e15}}),
        ("trf", {"pipeline": {"first_lag_s": 1e9}}),
        ("cca", {"calibration": {"windows_s": [5, 1], "score_scales": [1, 1], "accuracies": []}}),
        ("p300", {"pipeline": {"features": ["root"]}}),
    ],
)
def test_values_that_no_training_gives_are_refused(tmp_path, name, edits):
    entries = contents(name)
    header = json.loads(entries["model.json"])
    for part, values in edits.items():
        header["model"]["members"][0][part] |= values
    with pytest.raises(rtaad.RtaadError, match="damaged"):
        rtaad.load_model(written(entries | {"model.json": json.dumps(header)}, tmp_path / "edited.rtaad"))
