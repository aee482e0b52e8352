"""No kernel is compiled or loaded while the service decodes. A process of its own starts with none."""

import gc
import subprocess
import sys

import rtaad
from rtaad.model.starter import starter_model
from tests.service.rig import Rig, states
from tests.support import PATIENCE_S, ROOT


def loaded():
    kernels = (each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher")
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}


def late_kernels(path):
    with Rig(starter_model if path == "starter" else rtaad.load_model(path)) as rig:
        before = loaded()
        rig.amplifier(fs=250.0)
        ada, _ = rig.speech("Ada"), rig.speech("Ben")
        rig.advance(12)
        rig.command("set", window=4, hop=0.1)
        rig.speech("Cy")
        ada.stalled = True
        rig.advance(5)
        rig.command("set", smoothing="none", assume_as_trained=True)
        rig.eeg.stalled = True
        rig.advance(2)
        rig.eeg.stalled = False
        assert "ok" in states(rig.advance(5)) and before
    return sorted(loaded() - before)


def test_none_comes_late(easy_model_file):
    code = (
        f"from {__name__} import *; print(late_kernels('starter') + late_kernels({str(easy_model_file)!r}))"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, timeout=4 * PATIENCE_S
    )
    assert result.stdout == "[]\n", result.stdout + result.stderr
