"""`rtaad.Subscriber`, `rtaad listen` and the examples, against real sockets."""

import json
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
import zmq

import rtaad
from rtaad.outputs.subscriber import MAX_UNREAD
from tests.outputs_support import checked, decision, eventually, publisher, repeating
from tests.support import PATIENCE_S, ROOT, free_address, need, refusal


@contextmanager
def service(address):
    """A function that sends frames, from the moment that someone has subscribed."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.sndhwm, socket.linger = 0, 0
        socket.bind(address)
        assert socket.poll(1000 * PATIENCE_S)
        yield lambda frame: socket.send(frame if isinstance(frame, bytes) else frame.to_json().encode())


@pytest.fixture
def pair():
    with (
        rtaad.Subscriber(free_address(), silent_after_s=PATIENCE_S) as subscriber,
        service(subscriber.address) as send,
    ):
        yield subscriber, send


def test_iterates_in_order_and_counts_what_it_missed(pair, caplog):
    subscriber, send = pair
    sent = [decision(seq) for seq in (7, 8, 12, 13)]
    for message in sent:
        send(message)
    decisions = iter(subscriber)
    assert [next(decisions) for _ in sent] == sent
    assert (subscriber.missed, subscriber.restarts, subscriber.silent) == (3, 0, False)
    assert "missed 3" in caplog.text
    assert subscriber.receive(0.01) is None


def test_newest_passes_over_the_backlog(pair):
    subscriber, send = pair
    assert subscriber.newest() is None
    for seq in range(100):
        send(decision(seq))
    eventually(lambda: subscriber.newest(0.1) == decision(99))
    assert subscriber.newest() == decision(99)
    assert subscriber.receive(0) is None
    assert subscriber.missed == 0


def test_a_reader_that_falls_behind_loses_the_oldest(pair):
    subscriber, send = pair
    for seq in range(MAX_UNREAD + 50):
        send(decision(seq))
    send(decision(0, run_id="b"))
    eventually(lambda: subscriber.restarts)
    assert subscriber.receive().seq == subscriber.missed == 51


def test_reports_silence_and_a_restart_and_never_offers_a_stale_decision(caplog):
    with rtaad.Subscriber(free_address(), silent_after_s=0.3) as subscriber:
        with service(subscriber.address) as send:
            send(decision(5))
            send(decision(6))
            assert subscriber.receive(PATIENCE_S).seq == 5
            caplog.clear()
            eventually(lambda: "is silent" in caplog.text)
        assert subscriber.silent
        assert subscriber.newest() is None
        with service(subscriber.address) as send:
            send(decision(40, run_id="b"))
            assert subscriber.receive(PATIENCE_S).seq == 40
        assert (subscriber.restarts, subscriber.missed) == (1, 0)


def test_a_long_hop_is_not_silence():
    with (
        rtaad.Subscriber(free_address(), silent_after_s=0) as subscriber,
        service(subscriber.address) as send,
    ):
        send(decision(0, time=0.0))
        send(decision(1, time=300.0))
        assert [subscriber.receive(PATIENCE_S).seq for _ in range(2)] == [0, 1]
        assert not subscriber.silent


def test_skips_what_is_no_decision_and_accepts_new_fields(pair, caplog):
    subscriber, send = pair
    for frame in (b"", b"\xff\xfe", b"[1]", b'{"seq": 1}', decision(version=2)):
        send(frame)
    send(json.dumps(json.loads(decision(3).to_json()) | {"added_later": {"a": [1]}}).encode())
    assert subscriber.receive(PATIENCE_S) == decision(3)
    assert caplog.text.count("not decisions") == 1


def test_closing_from_another_thread_ends_the_iteration(pair):
    subscriber, _ = pair
    threading.Timer(0.05, subscriber.close).start()
    assert list(subscriber) == []


def test_is_light_and_lets_a_program_end_without_closing_it():
    program = (
        f"import rtaad, sys; rtaad.Subscriber({free_address()!r}); "
        "print([name for name in ('numba', 'mne', 'pylsl', 'scipy', 'numpy') if name in sys.modules])"
    )
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "[]\n", "")


def test_listen_prints_json_and_stops_cleanly(commands):
    address = free_address()
    listen = commands.start("listen", address, "--json")
    listen.wait_for("is silent")
    with service(address) as send:
        send(decision(4))
        assert checked(listen.wait_for("seq")) == json.loads(decision(4).to_json())
    assert listen.stop() == 0
    assert len(listen.lines) == 1


def test_listen_keeps_a_name_from_steering_the_terminal(commands):
    address = free_address()
    listen = commands.start("listen", address.rpartition(":")[2])
    with service(address) as send:
        send(decision(label="Zoë\x1b[2J\nx"))
        line = listen.wait_for("ok")
    assert " ".join(line.split()) == "0 ok p 0.25 0.75 gains -9.0 0.0 dB Zoë [2J x"


def test_listen_refuses_a_bad_address():
    assert "HOST:PORT" in refusal("listen", "nonsense")


@pytest.fixture(params=["python", "c"])
def example(request, tmp_path):
    if request.param == "python":
        return [sys.executable, ROOT / "tools" / "subscriber.py"]
    need(shutil.which("cc"), "a C compiler")
    probe = subprocess.run(["cc", "-E", "-"], input=b"#include <zmq.h>\n", capture_output=True)
    need(probe.returncode == 0, "libzmq's headers")
    program = tmp_path / "subscriber"
    source = ROOT / "tools" / "subscriber.c"
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", source, "-lzmq", "-o", program], check=True
    )
    return [program]


def test_the_examples_follow_fresh_gains_and_else_go_neutral(example):
    fields = {"label": '"gains_db":[5,5],"age_s":0'}
    with (
        publisher() as output,
        subprocess.Popen([*example, output.address], stdout=subprocess.PIPE, text=True) as process,
    ):
        try:
            with repeating(lambda seq: output.publish(decision(seq, **fields))):
                assert "gains -9.0 0.0\n" in process.stdout
                fields.update(age_s=30.0, gains_db=[-1.0, 0.0])
                assert next(line for line in process.stdout if "-9.0" not in line) == "neutral\n"
                fields.update(age_s=0.0, gains_db=[0.0, -2.5])
                assert "gains 0.0 -2.5\n" in process.stdout
            assert "neutral\n" in process.stdout
        finally:
            process.kill()
