"""Finding the relays on an unknown line, and reading one with no broker."""
