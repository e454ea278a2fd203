"""From readings to events."""
