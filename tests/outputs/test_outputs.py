"""ZeroMQ, its encryption, and the LSL streams."""

import math
import os
import threading
from contextlib import ExitStack, closing

import psutil
import pylsl
import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

import rtaad
from rtaad.errors import RtaadError
from rtaad.outputs.address import endpoint
from rtaad.outputs.curve import key_pair, make_keys, public_key
from rtaad.outputs.lsl_streams import LslPublisher
from rtaad.outputs.table import open_outputs
from rtaad.outputs.zeromq import exposure
from rtaad.settings.booth import BoothSettings
from rtaad.settings.outputs import OutputSettings
from rtaad.streams.choice import OWN_SOURCE_PREFIX
from tests.outputs_support import checked, decision, publisher, repeating
from tests.support import PATIENCE_S, PlainSubscriber, free_address, refusal, run_rtaad


@pytest.mark.parametrize(
    ("typed", "bound", "dialled"),
    [
        ("7000", "tcp://127.0.0.1:7000", "tcp://127.0.0.1:7000"),
        (" TCP://LocalHost:7000/", "tcp://127.0.0.1:7000", "tcp://127.0.0.1:7000"),
        ("tcp://*:7000", "tcp://*:7000", "tcp://127.0.0.1:7000"),
        ("[::1]:7000", "tcp://[::1]:7000", "tcp://[::1]:7000"),
    ],
)
def test_addresses_as_people_type_them(typed, bound, dialled):
    assert (endpoint(typed, binding=True), endpoint(typed)) == (bound, dialled)


@pytest.mark.parametrize(
    "typed", ["", "localhost", "tcp://127.0.0.1", "127.0.0.1:70000", "http://127.0.0.1:80"]
)
def test_bad_addresses_are_refused(typed):
    with pytest.raises(RtaadError, match="HOST:PORT"):
        endpoint(typed, binding=True)


def test_only_open_publishing_beyond_loopback_draws_a_warning():
    assert not exposure(OutputSettings())
    for address in ("7000", "localhost:7000", "[::1]:7000", "ipc://decisions"):
        assert not exposure(OutputSettings(publish=address))
    for address in ("tcp://*:7000", "0.0.0.0:7000", "192.0.2.1:7000", "eth0:7000"):
        assert "anyone" in exposure(OutputSettings(publish=address))
        assert not exposure(OutputSettings(publish=address, secret_key="server.key_secret"))


def test_a_port_in_use_gives_one_line(easy_model_file):
    with publisher() as first:
        line = refusal("run", "--model", easy_model_file, "--publish", first.address)
    assert all(part in line for part in (first.address, "in use", "--publish"))


@pytest.mark.skipif(os.name == "nt", reason="ipc is for Unix")
def test_ipc_replaces_neither_a_file_nor_a_running_service(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(RtaadError, match="a file is there"):
        publisher("ipc://notes")
    assert (tmp_path / "notes").read_text() == "mine"
    with publisher("ipc://feed"), pytest.raises(RtaadError, match="in use"):
        publisher("ipc://feed")


def test_fifty_subscribers_each_get_every_decision():
    with publisher() as output, ExitStack() as stack:
        clients = [stack.enter_context(PlainSubscriber(output.address)) for _ in range(50)]
        with repeating(lambda seq: output.publish(decision(seq))):
            joined = max(client.until_state("ok")["seq"] for client in clients)
            for client in clients:
                client.until(lambda message: message["seq"] == joined + 20)
                assert [message["seq"] for message in client.seen[-21:]] == list(range(joined, joined + 21))


def test_a_stalled_subscriber_costs_bounded_memory_and_holds_up_nobody():
    with publisher() as output, zmq.Context() as context, context.socket(zmq.SUB) as stalled:
        stalled.rcvhwm, stalled.rcvbuf, stalled.linger = 1, 4096, 0
        stalled.subscribe(b"")
        stalled.connect(output.address)
        with repeating(lambda seq: output.publish(decision(seq))):
            assert stalled.poll(1000 * PATIENCE_S)
        before = psutil.Process().memory_info().rss
        large = decision(label="x" * 2000)
        for _ in range(100_000):  # 200 MB, if it were kept
            output.publish(large)
        assert psutil.Process().memory_info().rss - before < 30e6
        with PlainSubscriber(output.address) as healthy, repeating(lambda seq: output.publish(decision(seq))):
            assert healthy.until_state("ok")["label"] == "Ben"


@pytest.fixture
def keys(tmp_path):
    return {name: make_keys(tmp_path / name) for name in ("server", "friend", "stranger")}


def is_turned_away(address, server_key=None, secret_key=None):
    """Whether the handshake fails, and nothing arrives."""
    with zmq.Context() as context, context.socket(zmq.SUB) as client, client.get_monitor_socket() as events:
        client.linger, events.rcvtimeo = 0, 1000 * PATIENCE_S
        if server_key:
            client.curve_serverkey = public_key(server_key)
            client.curve_publickey, client.curve_secretkey = key_pair(secret_key)
        client.subscribe(b"")
        client.connect(address)
        endings = (zmq.EVENT_DISCONNECTED, zmq.EVENT_HANDSHAKE_SUCCEEDED)
        while (event := recv_monitor_message(events)["event"]) not in endings:
            pass
        client.disable_monitor()
        return event == zmq.EVENT_DISCONNECTED and not client.poll(200)


@pytest.mark.parametrize("listed", [False, True])
def test_a_client_without_the_key_receives_nothing(keys, listed):
    server, friend, stranger = keys.values()
    allowed = (str(friend[0]),) if listed else ()
    with (
        publisher(secret_key=str(server[1]), allowed_clients=allowed) as output,
        repeating(lambda seq: output.publish(decision(seq))),
    ):
        with rtaad.Subscriber(
            output.address, server_key=server[0], secret_key=friend[1] if listed else None
        ) as client:
            assert client.receive(PATIENCE_S).label == "Ben"
        assert is_turned_away(output.address)
        assert is_turned_away(output.address, stranger[0], friend[1])
        assert is_turned_away(output.address, server[0], stranger[1]) == listed


@pytest.mark.filterwarnings("error::ResourceWarning")  # pyzmq's word for a socket closed by its context
def test_closing_leaves_the_key_check_to_close_its_own_socket(keys):
    server, friend, _ = keys.values()
    others = set(threading.enumerate())
    with publisher(secret_key=str(server[1]), allowed_clients=(str(friend[0]),)):
        (key_check,) = (thread for thread in set(threading.enumerate()) - others if "curve" in thread.name)
    key_check.join(PATIENCE_S)
    assert not key_check.is_alive()


def test_keys_from_the_command_serve_run_and_listen(commands, tmp_path, easy_model_file):
    lab = tmp_path / "lab"
    lab.mkdir()
    for name in ("server", "aid"):
        assert run_rtaad("keys", lab / name).returncode == 0
    secret = (lab / "aid.key_secret").read_bytes()
    assert "never overwritten" in refusal("keys", lab / "aid")
    assert (lab / "aid.key_secret").read_bytes() == secret
    assert os.name == "nt" or (lab / "aid.key_secret").stat().st_mode & 0o077 == 0
    (lab / "lab.toml").write_text(
        '[outputs]\nsecret_key = "server.key_secret"\nallowed_clients = ["aid.key"]\n'
    )
    run = commands.start("run", "--model", easy_model_file, "--config", lab / "lab.toml", "--publish", "0")
    address = run.wait_for("(encrypted)").split()[3]
    listen = commands.start(
        "listen", address, "--server-key", "lab/server.key", "--secret-key", "lab/aid.key_secret"
    )
    listen.wait_for("no_signal")
    assert run.stop() == 0


def test_mistakes_with_keys_are_named(keys, tmp_path):
    (tmp_path / "junk").write_bytes(b'\x00\xff\npublic-key = "short"\n')
    for file, cause in (
        (keys["server"][0], "only a public"),
        (tmp_path / "junk", "not a CURVE"),
        (tmp_path / "no", "cannot read"),
    ):
        with pytest.raises(RtaadError, match=cause):
            publisher(secret_key=str(file))
    with pytest.raises(RtaadError, match="secret_key"):
        OutputSettings(allowed_clients=("friend.key",))
    with pytest.raises(RtaadError, match="server's key"):
        rtaad.Subscriber(secret_key=keys["friend"][1])


def test_lsl_streams_exist_at_once_and_outlast_a_change_of_talkers():
    with closing(LslPublisher("run-1")) as output:
        inlets = {}
        for name in ("rtaad", "rtaad-codes", "rtaad-values"):
            (info,) = pylsl.resolve_bypred(f"name='{name}' and contains(source_id, 'run-1')", 1, PATIENCE_S)
            assert info.source_id().startswith(OWN_SOURCE_PREFIX)
            inlets[name] = pylsl.StreamInlet(info, recover=False)
            inlets[name].open_stream(PATIENCE_S)
        text, codes, values = inlets.values()
        assert [inlet.channel_format for inlet in inlets.values()] == [
            pylsl.cf_string,
            pylsl.cf_int32,
            pylsl.cf_float32,
        ]
        labels = values.info(PATIENCE_S).get_channel_labels()

        output.publish(decision())
        output.publish(
            decision(
                1,
                state="no_audio",
                attended=None,
                label=None,
                azimuth_deg=None,
                scores=[0.0] * 4,
                probabilities=[0.25] * 4,
                gains_db=[-1.0, 0.0, 0.0, -2.0],
            )
        )
        assert [checked(text.pull_sample(PATIENCE_S)[0][0])["seq"] for _ in range(2)] == [0, 1]
        assert [codes.pull_sample(PATIENCE_S) for _ in range(2)] == [([2], 100.0), ([104], 100.0)]
        first, second = (
            {
                label: value
                for label, value in zip(labels, values.pull_sample(PATIENCE_S)[0], strict=True)
                if value
            }
            for _ in range(2)
        )
    assert first == {
        "probability_0": 0.25,
        "probability_1": 0.75,
        "gain_db_0": -9,
        "attended": 1,
        "azimuth_deg": -60,
    }
    assert second == {f"probability_{n}": 0.25 for n in range(4)} | {
        "gain_db_0": -1,
        "gain_db_3": -2,
        "attended": -1,
    }


def test_lsl_has_the_tracking_fields_a_lasting_id_and_a_neutral_end():
    settings, booth = OutputSettings(publish=free_address()), BoothSettings(name="B")
    ids = []
    for _ in range(2):
        with ExitStack() as stack:
            output = open_outputs(settings, booth, stack)[-1]
            infos = [
                pylsl.resolve_byprop("name", f"rtaad-{name}@B", 1, PATIENCE_S)[0]
                for name in ("values", "tracking")
            ]
            ids.append([info.source_id() for info in infos])
            values, tracking = (pylsl.StreamInlet(info) for info in infos)
            values.open_stream(PATIENCE_S), tracking.open_stream(PATIENCE_S)
            output.publish(decision(present=[False, True], following=0.5))
            assert tracking.pull_sample(PATIENCE_S)[0] == pytest.approx(
                [0, 1, *[0] * 6, 0.5, math.nan], nan_ok=True
            )
            assert values.pull_sample(PATIENCE_S)[0][8] == -9
        assert values.pull_sample(PATIENCE_S)[0] == [0.5, 0.5, *[0] * 14, -1, 0]
    assert ids[0] == ids[1]
