"""The openMHA bridge, against a local server that speaks the protocol."""

from contextlib import closing

import pytest

from rtaad.errors import RtaadError
from rtaad.outputs.openmha import OpenMhaBridge
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.outputs import OutputSettings
from tests.outputs_support import FakeMha, decision, eventually, repeating
from tests.support import ROOT, free_port


def bridge_to(port, variable="mha.gain.gains"):
    return closing(OpenMhaBridge(f"127.0.0.1:{port}", variable))


def test_sets_the_gains_and_leaves_them_at_zero():
    with FakeMha() as mha:
        with bridge_to(mha.port) as bridge:
            bridge.publish(decision(gains_db=[-0.001, -9.0, -3.14159]))
            assert mha.next_command() == "mha.gain.gains=[0 -9 -3.14]\n"
        assert mha.next_command() == "mha.gain.gains=[0 0 0]\n"


def test_waits_for_openmha_and_reconnects_after_its_restart(caplog):
    port = free_port()
    with bridge_to(port, "mha.chain.gain.gains") as bridge, repeating(lambda _: bridge.publish(decision())):
        eventually(lambda: "does not answer" in caplog.text)
        for _ in range(2):
            with FakeMha(port) as mha:
                assert mha.next_command() == "mha.chain.gain.gains=[-9 0]\n"


def test_a_peer_that_never_answers_blocks_nothing_and_gets_no_backlog():
    with FakeMha(reply=None) as mha, bridge_to(mha.port) as bridge:
        bridge.publish(decision())
        mha.next_command()
        for _ in range(50_000):
            bridge.publish(decision(gains_db=[-1.0, 0.0]))
        bridge.publish(decision(gains_db=[0.0, -7.0]))
        mha.reply = b"(MHA:success)\n"
        # On a loaded machine a time-out or two may pass during the loop.
        assert "mha.gain.gains=[0 -7]\n" in (mha.next_command() for _ in range(10))


@pytest.mark.parametrize(
    ("reply", "warning"),
    [
        (b"Invalid entry: gain\n(MHA:failure)\n", "(Invalid entry: gain); check openmha_variable"),
        (b"x" * 100_000, "not openMHA's"),
    ],
    ids=["failure", "another program"],
)
def test_a_wrong_reply_is_reported_once(caplog, reply, warning):
    with (
        FakeMha(reply=reply) as mha,
        bridge_to(mha.port) as bridge,
        repeating(lambda _: bridge.publish(decision())),
    ):
        for _ in range(3):
            mha.next_command()
    assert caplog.text.count(warning) == 1


def test_fader_wave_gets_linear_gains_and_is_left_at_one():
    with FakeMha() as mha:
        with bridge_to(mha.port, "mha.fader_wave.gain") as bridge:
            bridge.publish(decision(gains_db=[0.0, -20.0]))
            assert mha.next_command() == "mha.fader_wave.gain=[1 0.1]\n"
        assert mha.next_command() == "mha.fader_wave.gain=[1 1]\n"


def test_gains_below_its_range_name_the_remedy_and_leave_it_neutral(caplog):
    with FakeMha(reply=b"refused\n(MHA:failure)\n") as mha, bridge_to(mha.port) as bridge:
        bridge.publish(decision(gains_db=[0.0, -20.0]))
        assert [mha.next_command() for _ in range(2)] == [
            "mha.gain.gains=[0 -20]\n",
            "mha.gain.gains=[0 0]\n",
        ]
    assert "set mha.gain.min = -60" in caplog.text


def test_an_open_loop_holds_it_at_zero():
    with FakeMha() as mha, bridge_to(mha.port) as bridge:
        bridge.closed_loop = False
        bridge.publish(decision())
        assert mha.next_command() == "mha.gain.gains=[0 0]\n"


def test_the_example_has_the_default_variable_and_takes_the_lowest_gain():
    lines = (ROOT / "examples" / "openmha.cfg").read_text().splitlines()
    settings = dict(line.split(" = ") for line in lines if line and not line.startswith("#"))
    assert len(settings[OutputSettings().openmha_variable].split()) == int(settings["nchannels_in"])
    with pytest.raises(RtaadError):
        DecodingSettings(min_gain_db=float(settings["mha.gain.min"]) - 0.01)


def test_the_variable_cannot_carry_a_command():
    with pytest.raises(RtaadError, match="openmha_variable"):
        OutputSettings(openmha_variable="cmd=quit\nmha.gain.gains")
