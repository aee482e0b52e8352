"""A program written against a release keeps working. The JSON files beside this one are never rewritten."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import rtaad
from tests.released.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_name_takes_the_arguments_that_it_took(released, today):
    for name, before in released["callables"].items():
        assert name in today["callables"]
        now = today["callables"][name]
        positional = [
            [each[0] for each in side if each[1] == "POSITIONAL_OR_KEYWORD"] for side in (before, now)
        ]
        assert positional[1][: len(positional[0])] == positional[0], name
        defaults = {each: default for each, _, default in now}
        for each, _, default in before:
            assert each in defaults and default in (None, defaults[each]), (name, each)
        required = {each for each, kind, default in now if default is None and not kind.startswith("VAR")}
        assert required <= {each for each, _, default in before if default is None}, name


def test_every_command_takes_the_flags_that_it_took(released, today):
    for name, flags in released["commands"].items():
        for flag, values in flags.items():
            assert today["commands"][name][flag] in (values, -1), (name, flag)


def test_every_config_key_is_there_with_its_default(released, today):
    assert {key: today["config"][key] for key in released["config"]} == released["config"]


def test_trials_and_models_have_their_attributes(easy_trials, easy_model):
    keys = {"eeg", "fs", "envelopes", "attended", "channels", "stimuli", "name", "talkers", "unreferenced"}
    assert keys <= set(dir(easy_trials[0]))
    assert (len(easy_model.channels), easy_model.fs, easy_model.decoder) == (24, 128, "trf")


@pytest.mark.parametrize("talkers", [1, 2, 3])
def test_messages_meet_the_released_schema(released, today, easy_model, easy_trials, talkers):
    fields = released["schema"]["properties"]
    assert {name: today["schema"]["properties"][name] for name in fields} == fields
    trial = easy_trials[-1]
    eeg, envelopes = trial.eeg.copy(), np.c_[trial.envelopes, np.full(len(trial.eeg), np.nan)][:, :talkers]
    eeg[1280:1600], eeg[2000:2300], envelopes[3300:] = np.nan, 0.0, np.nan
    decisions = rtaad.decode(
        easy_model, rtaad.Trial(eeg, trial.fs, envelopes, None, trial.channels), 2.0, 0.5
    )
    assert {decision.state for decision in decisions} == set(fields["state"]["enum"])
    validator = jsonschema.Draft202012Validator(released["schema"])
    for decision in decisions:
        validator.validate(json.loads(decision.to_json()))
