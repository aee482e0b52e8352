"""The `alpha` decoder."""
