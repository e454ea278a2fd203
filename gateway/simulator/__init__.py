"""Relays that behave like the real ones, made from the same profiles that the gateway reads."""
