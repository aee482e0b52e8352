"""The openMHA bridge, against a local server that speaks the protocol."""

from contextlib import closing

import pytest

from rtaad.errors import RtaadError
from rtaad.outputs.openmha import OpenMhaBridge
from rtaad.settings.outputs import OutputSettings
from tests.outputs_support import FakeMha, decision, eventually, repeating
from tests.support import free_port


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


def test_the_variable_cannot_carry_a_command():
    with pytest.raises(RtaadError, match="openmha_variable"):
        OutputSettings(openmha_variable="cmd=quit\nmha.gain.gains")
