"""The `rtaad` command."""
