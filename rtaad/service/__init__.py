"""The live loop, calibration and the simulated listener."""
