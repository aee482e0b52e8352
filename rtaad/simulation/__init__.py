"""Simulated listeners, amplifiers and rooms, and the demo."""
