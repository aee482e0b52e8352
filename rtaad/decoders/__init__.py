"""Decoders, which turn conditioned samples into one score per talker, and the model file."""
