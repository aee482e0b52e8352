"""The web pages of the operator and the listener."""
