"""Every message meets docs/decision.schema.json, and the docs name every field."""

import re
from typing import get_args

import jsonschema
import numpy as np
import pytest

import rtaad
from rtaad.decision import State
from rtaad.outputs.lsl_streams import STATE_CODES
from tests.outputs_support import SCHEMA, FakeMha, LiveListener, checked, decision
from tests.support import ROOT, free_address


def test_the_schema_the_page_and_the_class_agree():
    page = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    fields = list(rtaad.Decision.__struct_fields__)
    assert list(SCHEMA["properties"]) == SCHEMA["required"] == fields
    assert SCHEMA["properties"]["state"]["enum"] == list(get_args(State)) == ["ok", *STATE_CODES]
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == [*fields, *get_args(State)]
    assert list(checked(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])) == fields


@pytest.mark.parametrize(
    "fault",
    [{"state": "no_signal"}, {"attended": None}, {"scores": [float("nan"), 0.0]}, {"gains_db": [3.0, 0.0]}],
)
def test_the_schema_refuses_a_wrong_message(fault):
    with pytest.raises(jsonschema.ValidationError):
        checked(decision(**fault).to_json())


def test_offline_messages_in_every_state(easy_model, easy_trials):
    trial = easy_trials[-1]
    eeg, envelopes, second = np.array(trial.eeg), np.array(trial.envelopes), int(trial.fs)
    eeg[6 * second : 9 * second] = np.nan
    eeg[13 * second : 15 * second] += np.random.default_rng(0).normal(0, 1e5, (2 * second, eeg.shape[1]))
    envelopes[24 * second :] = np.nan
    decisions = rtaad.Engine(easy_model, window=2.0).push(eeg, envelopes)
    assert {checked(each.to_json())["state"] for each in decisions} == set(get_args(State))


def test_live_messages_flow_past_a_dead_openmha(commands, tmp_path, easy_model_file):
    address = free_address()
    with FakeMha(reply=None) as mha:
        (tmp_path / "lab.toml").write_text(f'[outputs]\nopenmha = "127.0.0.1:{mha.port}"\n')
        listen = commands.start("listen", address, "--json")
        run = commands.start(
            "run", "--model", easy_model_file, "--publish", address, "--window", 1, "--config", "lab.toml"
        )
        listen.wait_for("no_signal")
        assert mha.next_command() == "mha.gain.gains=[0 0]\n"
        run.wait_for("does not answer")
        with LiveListener() as listener:
            for _ in range(8):
                listen.wait_for('"ok"')
            listener.lose_amplifier()
            listen.wait_for("no_signal")
        assert run.stop() == listen.stop() == 0
    messages = [checked(line) for line in listen.lines]
    assert set(np.diff([message["seq"] for message in messages])) == {1}
    assert len({message["run_id"] for message in messages}) == 1
    assert all(message["run_id"] and message["age_s"] is not None for message in messages)
