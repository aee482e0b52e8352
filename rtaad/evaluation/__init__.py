"""Scoring decoders, saved models and live decisions, and reporting the results."""
