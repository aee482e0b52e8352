"""Train a model, save it, and decode a trial that it has not seen."""

import numpy as np

import rtaad

*calibration, unseen = rtaad.simulate_trials(6, 60.0, strength=3)  # or rtaad.load_trials("me.xdf")

model = rtaad.train(calibration)
print(model)
model.save("simulated.rtaad")

decisions = rtaad.decode(rtaad.load_model("simulated.rtaad"), unseen, window=5.0, smoothing="none")
right = [decision.attended == unseen.attended for decision in decisions if decision.state == "ok"]
print(f"{np.mean(right):.0%} of the 5 s windows name the attended talker")
