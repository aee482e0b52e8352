"""The algebra that decoders share."""
