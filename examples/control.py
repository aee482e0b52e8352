"""Change a running service. Start `rtaad demo --control 5557` in another terminal.

python control.py [ADDRESS]
"""

import sys

import rtaad

with rtaad.Controller(sys.argv[1] if len(sys.argv) > 1 else "5557") as controller:
    controller.set(min_gain_db=-6)
    controller.mark("gentler gains")
    print("Now in force:", controller.status()["settings"])
    try:
        controller.set(min_gain_db=20)
    except rtaad.RtaadError as refusal:  # nothing has changed
        print("Refused:", refusal)
