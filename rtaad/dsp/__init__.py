"""Causal, stateful signal processing that is blind to chunk sizes."""
