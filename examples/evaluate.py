"""Compare two decoders over three listeners, and export a response function to MNE."""

import rtaad

listeners = {f"S{seed}": rtaad.simulate_trials(4, 40.0, strength=3, seed=seed) for seed in (1, 2, 3)}

results = rtaad.evaluate(listeners, decoder=["trf", "trf-forward"], window=5)
print(results)
results.to_data_frame().to_csv("scores.csv", index=False)

response = rtaad.response_functions(rtaad.train(listeners["S1"], "trf-forward"))["attended/envelope"]
channel, lag_s = response.get_peak(mode="neg")
print(f"The N1 is at {1000 * lag_s:.0f} ms, and largest at {channel}")  # or response.plot_joint()
