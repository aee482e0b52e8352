"""Sound: rendering, playback and speech sources."""
