"""A real 8-channel sound device with no hardware, for tests and benchmarks: JACK's dummy driver.

PortAudio looks for devices once, so whatever uses this one runs as a child process, with `env`.
The device is called `system`. Its inputs 3 to 10 hear its outputs 1 to 8.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

RATE_HZ, OUTPUTS = 48_000, 8
FIRST_MONITOR = 3
AVAILABLE = sys.platform == "linux" and all(map(shutil.which, ("jackd", "jack_wait", "jack_rec")))
_MAX_SERVERS = 8  # that JACK allows on one machine


class JackServer:
    def __init__(self, block_frames=256):
        self._block_frames = block_frames

    def __enter__(self):
        with ExitStack() as stack:
            name = _free_name(stack)
            self.env = os.environ | {
                "JACK_DEFAULT_SERVER": name,
                "JACK_NO_AUDIO_RESERVATION": "1",
                "JACK_NO_START_SERVER": "1",
            }
            self.start()
            stack.callback(self.stop)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self):
        """Plug the device in."""
        driver = f"-d dummy -r {RATE_HZ} -p {self._block_frames} -P {OUTPUTS} -C 2 --monitor"
        self._process = subprocess.Popen(
            ["jackd", "--name", self.env["JACK_DEFAULT_SERVER"], "--no-realtime", *driver.split()],
            env=self.env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            restore_signals=False,  # else a client that leaves kills it with SIGPIPE
        )
        if subprocess.run(
            ["jack_wait", "--wait", "--timeout", "60"], env=self.env, capture_output=True
        ).returncode:
            self.stop()
            raise RuntimeError("JACK did not start")

    def stop(self):
        """Unplug the device."""
        self._process.terminate()
        try:
            self._process.wait(20)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def capture(self, path, seconds):
        """Write what the outputs play to a WAV file, with JACK's own recorder."""
        ports = [f"system:monitor_{number}" for number in range(1, OUTPUTS + 1)]
        command = ["jack_rec", "-f", path, "-d", str(seconds), "-b", "24", "-B", str(4 * RATE_HZ), *ports]
        subprocess.run(command, env=self.env, capture_output=True, check=True, timeout=seconds + 60)


def _free_name(stack):
    """A name that no other process holds. Names are reused, since JACK frees a dead server's slot by name."""
    import fcntl

    for number in range(_MAX_SERVERS):
        name = f"rtaad-{os.getuid()}-{number}"
        lock = stack.enter_context(Path(tempfile.gettempdir(), f"{name}.lock").open("w"))  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            continue
        return name
    raise RuntimeError("too many JACK servers are running")
