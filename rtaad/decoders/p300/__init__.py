"""The `p300` decoder."""
