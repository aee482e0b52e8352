"""An example subscriber: prints the gains that a hearing aid should apply now.

Usage: python tools/subscriber.py [ADDRESS]
"""

import sys
from contextlib import suppress

import rtaad

FRESH_S = 1.0

with suppress(KeyboardInterrupt), rtaad.Subscriber(*sys.argv[1:2]) as subscriber:
    while True:
        decision = subscriber.newest(timeout_s=FRESH_S)
        if decision is None or (decision.age_s or 0) > FRESH_S:
            print("neutral", flush=True)  # 0 dB for every talker
        else:
            print("gains", *(f"{gain:.1f}" for gain in decision.gains_db), flush=True)
