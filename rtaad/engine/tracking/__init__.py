"""Finding the delay, the response and whether anyone is attended, without labels."""
