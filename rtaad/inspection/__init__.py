"""Looking at a recording or a live stream before trusting it."""
