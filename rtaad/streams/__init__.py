"""What a stream is, live or recorded: its header, its choice, amplifiers, markers and triggers."""
