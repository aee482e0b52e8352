"""Commands, in the service and over real sockets."""

import json
import socket
import threading
from contextlib import closing

import numpy as np
import pylsl
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

import rtaad
from rtaad.audio.mixer import Mixer
from rtaad.errors import RtaadError
from rtaad.outputs.curve import make_keys
from rtaad.service.commands import Commands
from rtaad.service.control_server import MAX_WAITING_EACH, ControlServer
from rtaad.service.steering import Steering
from rtaad.settings.audio import AudioSettings
from rtaad.settings.control import ControlSettings
from rtaad.settings.decoding import DecodingSettings
from tests.fake_amplifier import FakeAmplifier
from tests.service.rig import Rig, assert_unbroken, states
from tests.support import PATIENCE_S, PlainSubscriber, free_address, refusal, run_rtaad


@pytest.fixture
def rig(easy_model):
    with Rig(easy_model, control={"address": 0}) as rig:
        rig.amplifier(), rig.speech("Ada", "Ben")
        rig.advance(5)
        with rtaad.Controller(rig.service.control_address, timeout_s=PATIENCE_S) as rig.controller:
            yield rig


def dealer(address):
    client = zmq.Context.instance().socket(zmq.DEALER)
    client.linger, client.rcvtimeo, client.sndhwm, client.rcvhwm = 0, 1000 * PATIENCE_S, 0, 0
    client.connect(address)
    return client


def test_changes_lose_no_decision(rig, easy_model_file):
    assert rig.service.control_address.startswith("tcp://127.0.0.1:")
    assert rig.controller.set(min_gain_db=np.float32(-3), window=4)["settings"]["window"] == 4
    messages = rig.advance(3)
    assert messages[-1].gains_db == pytest.approx([-3, 0], abs=0.05)
    rig.controller.use_model(easy_model_file)
    messages += rig.advance(3)
    rig.controller.set(smoothing="none")
    messages += rig.advance(3)
    assert np.diff([message.time for message in messages]) == pytest.approx(0.25)
    assert np.abs(np.diff([message.gains_db for message in messages], axis=0)).max() <= 1.25 + 1e-9
    status = rig.controller.status()
    assert (status["state"], status["decision"]["seq"]) == ("ok", messages[-1].seq)
    assert (status["talkers"], status["settings"]["smoothing"]) == (["Ada", "Ben"], "none")


def test_a_pause_is_neutral_and_goes_on_publishing(rig):
    rig.controller.pause()
    paused = rig.advance(3)
    assert (len(paused), states(paused), paused[-1].gains_db) == (12, {"no_audio"}, [0, 0])
    assert {(message.attended, "paused" in message.notice) for message in paused} == {(None, True)}
    rig.controller.resume()
    assert rig.advance(5)[-1].label == "Ben"


REFUSED = [
    ("set", {"min_gain_db": -3, "window": 0}, "window is 0 s"),
    ("set", {"min_gain_db": -3, "volume_db": -3}, "plays no sound"),
    ("set", {"min_gain_db": float("nan")}, "min_gain_db"),
    ("set", {"min_gain_db": "nan"}, "min_gain_db"),
    ("set", {"windw": 3}, "did you mean 'window'"),
    ("set", {"limit_db": 0}, "limiter"),
    ("set", {}, "at least one"),
    ("model", {"path": "absent.rtaad"}, "no model file"),
    ("model", {"path": __file__}, "not an rtaad model"),
    ("model", {"path": 3}, "path is wrong"),
    ("model", {}, "missing"),
    ("marker", {"text": "x" * 1001}, "1000 characters"),
    ("marker", {"text": "x" * 70_000}, "too large"),
    ("marker", {"text": "a\0b"}, "one line"),
    ("pause", {"seconds": 3}, "unexpected"),
    ("talkers", {"names": ["Ada"]}, "has 2 talkers"),
    ("talkers", {"names": ["Ada", "Ben"], "azimuths_deg": [0]}, "one of each"),
    ("stauts", {}, "did you mean 'status'"),
]


def test_refused_commands_change_nothing(rig, easy_model, easy_trials, tmp_path):
    other_cap = [trial.replace(channels=[f"X{n}" for n in range(24)]) for trial in easy_trials[:2]]
    rtaad.train(other_cap, "correlation").save(tmp_path / "other.rtaad")
    before = rig.controller.status()
    for name, arguments, words in [*REFUSED, ("model", {"path": tmp_path / "other.rtaad"}, "lacks 24")]:
        with pytest.raises(RtaadError, match=words):
            rig.controller.send(name, **arguments)
    assert rig.controller.status() == before
    with Rig(easy_model, control={"address": 0}) as left_alone:
        left_alone.amplifier(), left_alone.speech("Ada", "Ben")
        left_alone.advance(5)
        ours, theirs = ([message.probabilities for message in each.advance(3)] for each in (rig, left_alone))
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_any_value_is_taken_or_refused_in_one_line(rig):
    values = st.recursive(
        st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3
    )

    @given(
        st.dictionaries(st.sampled_from(DecodingSettings.__struct_fields__), values, min_size=1, max_size=2)
    )
    def check(settings):
        try:
            rig.controller.set(**settings)
        except RtaadError as error:
            assert "failed" not in str(error) and "\n" not in str(error)
        rig.advance(0.3)

    check()


def test_no_command_gets_past_the_limiter(easy_model):
    class Sound:
        mixer = Mixer(2, 2, 8000, 8000, AudioSettings(limit_db=-20))

    def peak():
        Sound.mixer.write(np.full((8000, 2, 2), 0.01, np.float32))
        Sound.mixer.mix(out := np.empty((8000, 2), np.float32))
        return np.abs(out).max()

    with Rig(easy_model, observers=[Steering(Sound)]) as rig:
        assert peak() == pytest.approx(0.02, rel=0.01)
        rig.command("set", volume_db=40, closed_loop=False)
        assert 0.09 < peak() <= 0.1 + 1e-6
        with pytest.raises(RtaadError, match="volume_db is 41"):
            rig.command("set", volume_db=41)


def test_bad_and_oversized_frames_each_get_a_refusal(rig):
    frames = {
        (b"status",): "not a command",
        (b"\xff\xfe",): "not a command",
        (b"",): "not a command",
        (b'["status"]',): "not a command",
        (b'{"command": "set", "window": ' + b"[" * 30_000 + b"]" * 30_000 + b"}",): "not a command",
        (b'{"command": "set", "window": 1e999}',): "not a command",
        (b" " * 5_000_000,): "too large",
        (b"", b'{"command": "pause"}', b"more"): "several frames",
    }
    with dealer(rig.service.control_address) as client:
        for parts, words in frames.items():
            client.send_multipart(parts)
            answer = json.loads(client.recv_multipart()[-1])
            assert (answer["ok"], words in answer["error"]) == (False, True), parts[0][:40]
    assert_unbroken(rig.advance(1))


def test_a_flood_and_a_command_that_hangs_hold_up_no_decision(rig):
    release = threading.Event()
    rig.service.commands.add("hang", lambda: {"released": release.wait(PATIENCE_S)})
    with dealer(rig.service.control_address) as client:
        for _ in range(2000):
            client.send(b'{"command": "hang"}')
        refusals = [json.loads(client.recv()) for _ in range(2000 - MAX_WAITING_EACH)]
        messages = rig.advance(3)
        release.set()
        answers = [json.loads(client.recv()) for _ in range(MAX_WAITING_EACH)]
    assert all("wait for each answer" in each["error"] for each in refusals)
    assert answers == [{"ok": True, "result": {"released": True}}] * MAX_WAITING_EACH
    assert_unbroken(messages)
    assert max(message.age_s for message in messages) < 0.1


def server(**settings):
    commands = Commands(lambda *_: None)
    return closing(ControlServer(ControlSettings(**settings), commands))


def test_beyond_this_machine_it_needs_keys_and_a_list(tmp_path):
    (public, secret), (friend, friends_secret), (_, strangers_secret) = (
        make_keys(tmp_path / name) for name in ("server", "friend", "stranger")
    )
    for keys in ({}, {"secret_key": str(secret)}):
        with pytest.raises(RtaadError, match="allowed_clients"):
            server(address="tcp://0.0.0.0:5557", **keys)  # refused before anything is bound
    with server(address=0, secret_key=str(secret), allowed_clients=(str(friend),)) as ours:
        with rtaad.Controller(
            ours.address, timeout_s=PATIENCE_S, server_key=public, secret_key=friends_secret
        ) as client:
            assert client.status() == {"commands": ["status"]}
        for keys in ({}, {"server_key": public, "secret_key": strangers_secret}):
            with (
                rtaad.Controller(ours.address, timeout_s=0.3, **keys) as client,
                pytest.raises(RtaadError, match="no answer"),
            ):
                client.status()


def test_a_web_request_is_not_taken_for_a_command():
    with server(address=0) as ours:
        port = int(ours.address.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as browser:
            command = b'{"command": "status"}'
            browser.sendall(b"POST / HTTP/1.1\r\n\r\n".ljust(81) + bytes([len(command) + 1, 0]) + command)
            reply = b""
            while b"commands" not in reply and (more := _read(browser)):
                reply += more
    assert b"commands" not in reply


def _read(connection):
    try:
        return connection.recv(4096)
    except ConnectionResetError:
        return b""


def test_from_the_command_line_through_a_kill(commands, easy_model_file, tmp_path):
    address, control, path = free_address(), free_address(), tmp_path / "run.xdf"
    flags = ("--model", easy_model_file, "--window", 1)
    with FakeAmplifier(), PlainSubscriber(address) as subscriber:
        service = commands.start(
            "run", *flags, "--publish", address, "--control", control, "--record", path, "--booth", "A"
        )
        subscriber.until_state("ok")
        cues = pylsl.StreamInlet(
            pylsl.resolve_byprop("name", "rtaad-cues@A", timeout=PATIENCE_S)[0], recover=False
        )
        cues.open_stream(PATIENCE_S)
        answer = run_rtaad(
            "control", control, "set", "min_gain_db=-2", "smoothing=none", "--timeout", PATIENCE_S
        )
        assert json.loads(answer.stdout)["settings"]["min_gain_db"] == -2
        assert "from -60 to 0" in refusal("control", control, "set", "min_gain_db=2", "--timeout", PATIENCE_S)
        with rtaad.Controller(control, timeout_s=PATIENCE_S) as controller:
            stamp = controller.mark("attend:1")
        assert cues.pull_sample(PATIENCE_S) == (["attend:1"], stamp)
        subscriber.until(lambda message: message["time"] > stamp + 1.5)
        service.process.kill()
        service.finish()
    again = {m["seq"]: m for m in map(json.loads, run_rtaad("decode", path, *flags).stdout.splitlines())}
    live = [message for message in subscriber.seen if message["seq"] in again]
    assert live[-1]["time"] > stamp
    for field in ("state", "scores", "probabilities", "gains_db", "following"):
        assert [again[message["seq"]][field] for message in live] == [message[field] for message in live]
    assert rtaad.load_trials(path)[0].attended[-1] == 1
