"""The `likelihood` decoder."""
