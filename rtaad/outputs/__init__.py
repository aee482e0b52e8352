"""Where decisions go, and the clients of a running service."""
