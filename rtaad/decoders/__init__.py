"""A file or a folder a decoder, and what they share."""
