"""Feed the engine chunk by chunk, as a program with its own amplifier would."""

import rtaad

*calibration, live = rtaad.simulate_trials(6, 60.0, strength=3)
engine = rtaad.Engine(rtaad.train(calibration, "trf"), hop=5.0, talkers=["Ada", "Ben"])

print("The listener attends", engine.talkers[live.attended])
for start in range(0, len(live.eeg), 16):  # any size gives the same decisions
    chunk = slice(start, start + 16)
    for decision in engine.push(live.eeg[chunk], live.envelopes[chunk]):
        gains = ", ".join(f"{gain:5.1f}" for gain in decision.gains_db)
        print(f"{decision.time:4.0f} s  {decision.state}  {decision.label}  gains {gains} dB")
