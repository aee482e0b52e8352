"""Fitting, selecting and calibrating decoders on the engine's own front end."""
