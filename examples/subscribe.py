"""Print each change of attention. Start `rtaad demo` or `rtaad run` in another terminal.

python subscribe.py [ADDRESS]
"""

import sys

import rtaad

address = sys.argv[1] if len(sys.argv) > 1 else "5556"
attended = None
with rtaad.Subscriber(address) as subscriber:
    for decision in subscriber:  # until Ctrl-C
        if decision.attended != attended:
            attended = decision.attended
            print(f"{decision.label or 'nobody'} ({decision.state})", flush=True)
