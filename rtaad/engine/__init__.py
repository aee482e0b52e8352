"""The pure engine: arrays in, decisions out."""
