"""`rtaad run` beside an amplifier that misbehaves, over real LSL and ZeroMQ."""

import signal
from contextlib import ExitStack

import numpy as np
import psutil
import pylsl
import pytest

from tests.fake_amplifier import FakeAmplifier
from tests.support import PlainSubscriber, free_address

WINDOW_S = 2.0


class Acquisition:
    def __init__(self, commands, model_file, stack):
        self._commands, self._model_file, self._stack = commands, model_file, stack

    def start(self, *flags, model=True, **amplifier):
        address = free_address()
        self.amplifier = self._stack.enter_context(FakeAmplifier(**amplifier))
        self.subscriber = self._stack.enter_context(PlainSubscriber(address))
        self.service = self._commands.start(
            "run",
            *(["--model", self._model_file] if model else []),
            "--window",
            WINDOW_S,
            "--smoothing",
            "none",
            "--publish",
            address,
            *flags,
        )
        return self.amplifier

    def next_decided(self, count):
        """The next so many decisions about what happens from now on."""
        now = pylsl.local_clock()
        return [self.subscriber.until(lambda m: m["state"] == "ok" and m["time"] > now) for _ in range(count)]

    def assert_decodes(self, count=16):
        decisions = self.next_decided(count)
        assert np.mean([decision["attended"] == 1 for decision in decisions[-12:]]) >= 0.9

    def finish(self):
        assert self.service.stop() == 0
        seen = self.subscriber.seen
        assert [m["seq"] for m in seen] == list(range(seen[0]["seq"], seen[-1]["seq"] + 1))
        states = [m["state"] for m in seen]
        assert "warming_up" not in states[states.index("ok") :]
        assert np.abs(np.diff([m["gains_db"] for m in seen], axis=0)).max() <= 1.25 + 1e-9
        return "".join(self.service.messages)


@pytest.fixture
def rig(commands, easy_model_file):
    with ExitStack() as stack:
        yield Acquisition(commands, easy_model_file, stack)


@pytest.mark.parametrize("step_s", [1e-5, -1e-4], ids=["bursts", "backward"])
def test_stamps_taken_on_arrival(rig, step_s):
    rig.start().restamp = lambda stamps: stamps[-1] + step_s * np.arange(len(stamps))
    rig.assert_decodes()
    rig.finish()


def test_lost_packets_on_a_stream_of_an_unusual_type(rig):
    rig.start(kind="Biosignal").keep = lambda counts: counts // 8 % 20 != 7
    rig.assert_decodes()
    rig.finish()


@pytest.mark.parametrize("true_fs", [235.0, 400.0])
def test_a_true_rate_off_the_nominal(rig, true_fs):
    rig.start(true_fs=true_fs)
    said = rig.service.wait_for("true rate is")
    assert float(said.split("true rate is ")[1].split()[0]) == pytest.approx(true_fs, rel=0.01)
    rig.assert_decodes(12)
    rig.finish()


def test_clock_resets_both_ways(rig):
    amplifier = rig.start()
    rig.subscriber.until_state("ok")
    for offset_s in (-500.0, 3000.0):
        amplifier.restamp = lambda stamps, offset_s=offset_s: stamps + offset_s
        rig.service.wait_for("jumped by")
        rig.assert_decodes(12)
    assert abs(rig.subscriber.seen[-1]["time"] - pylsl.local_clock()) < 30
    rig.finish()


def test_a_stall(rig):
    """`test_loop.py` holds the time limits of this and the next, on a clock of its own."""
    amplifier = rig.start()
    rig.next_decided(4)
    amplifier.stalled = True
    rig.subscriber.until_state("no_signal")
    for _ in range(12):
        quiet = rig.subscriber.until(lambda message: True)
        assert (quiet["state"], quiet["attended"]) == ("no_signal", None)
    assert quiet["gains_db"] == [0, 0]
    amplifier.stalled, back = False, pylsl.local_clock()
    assert rig.subscriber.until_state("ok")["time"] > back
    rig.assert_decodes()
    rig.finish()


def test_a_restart_with_another_rate_and_channel_order(rig):
    amplifier = rig.start()
    rig.next_decided(1)
    amplifier.switch_off()
    rig.subscriber.until_state("no_signal")
    amplifier.switch_on(fs=500.0, reverse=True)
    rig.assert_decodes()
    rig.finish()


def test_a_restart_with_the_wrong_cap_is_reported_and_outlived(rig):
    amplifier = rig.start()
    rig.next_decided(1)
    amplifier.switch_on(labels=tuple(f"X{number}" for number in range(24)))
    rig.service.wait_for("lacks 24 of the model's 24 channels")
    rig.subscriber.until_state("bad_signal")
    amplifier.switch_on()
    rig.assert_decodes()
    rig.finish()


def test_another_listeners_amplifier_does_not_stand_in(rig):
    amplifier = rig.start()
    rig.next_decided(1)
    with FakeAmplifier("the neighbour's", speech=False):
        rig.next_decided(16)
        for fail in (lambda: setattr(amplifier, "stalled", True), amplifier.switch_off):
            fail()
            rig.subscriber.until_state("no_signal")
            assert {rig.subscriber.until(lambda message: True)["state"] for _ in range(16)} == {"no_signal"}
        amplifier.stalled = False
        amplifier.switch_on()
        rig.assert_decodes()
    rig.finish()


def test_envelopes_that_stop_and_then_come_late(rig):
    amplifier = rig.start()
    rig.next_decided(1)
    amplifier.speech_stalled = True
    rig.subscriber.until(lambda message: message["state"] == "no_audio" and message["gains_db"] == [0, 0])
    amplifier.speech_stalled = False
    rig.next_decided(1)
    amplifier.speech_late_s = 2.0
    rig.assert_decodes(24)
    assert rig.subscriber.seen[-1]["age_s"] > 1.5
    rig.finish()


def test_a_machine_that_falls_behind_says_so_and_publishes_nothing_stale(rig):
    amplifier = rig.start()
    rig.next_decided(1)
    process = psutil.Process(rig.service.process.pid)
    process.suspend()
    amplifier.wait_until_sent(len(amplifier.sent) + 6 * 250)
    process.resume()
    resumed = pylsl.local_clock()
    rig.service.wait_for("behind")
    rig.assert_decodes()
    late = [m for m in rig.subscriber.seen if m["state"] == "ok" and m["time"] + m["age_s"] > resumed]
    assert sum(m["time"] < resumed - 2.5 for m in late) <= 1  # one may have been on its way out
    rig.finish()


def test_an_amplifier_that_sends_a_second_at_a_time_has_not_stalled(rig):
    rig.start().tick_s = 1.0
    rig.next_decided(20)
    assert [rig.subscriber.until(lambda message: True)["state"] for _ in range(12)].count("ok") >= 10
    assert "behind" not in rig.finish()


def test_stamps_that_stand_still_are_reported(rig):
    amplifier = rig.start()
    rig.next_decided(1)
    frozen = pylsl.local_clock() + 0.3
    amplifier.restamp = lambda stamps: np.full(len(stamps), frozen)
    rig.subscriber.until_state("no_signal")
    rig.service.wait_for("timestamps do not advance")
    rig.finish()


def test_correlation_runs_with_no_model(rig):
    rig.start("--decoder", "correlation", model=False)
    rig.assert_decodes()
    assert rig.service.stop(signal.SIGINT) == 0


def test_with_no_model_the_starter_decodes(rig):
    rig.start(model=False)
    rig.next_decided(1)
    said = rig.finish()
    assert (said.count("starter model"), "sparse" in said) == (1, False)


def test_adapting_from_no_model_saves_a_new_one(rig, tmp_path):
    rig.start("--adapt", model=False)
    rig.subscriber.until(lambda message: max(message["probabilities"]) > 0.999)
    assert "saved listener-adapted-" in rig.finish()
    assert len(list(tmp_path.glob("listener-adapted-*.rtaad"))) == 1
