"""The model, its calibration and its file."""
