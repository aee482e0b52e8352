"""The `cnn` decoder."""
