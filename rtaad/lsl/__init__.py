"""Lab Streaming Layer: finding, reading and replaying streams."""
