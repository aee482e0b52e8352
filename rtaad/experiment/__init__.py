"""Protocols, cues and calibration."""
