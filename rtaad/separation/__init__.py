"""Microphones in, talkers out. Like the engine, it is pure, causal and blind to chunking."""
