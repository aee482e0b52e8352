"""The live loop, its recorder and its control."""
