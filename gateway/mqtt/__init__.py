"""The connection to the broker, the topics and their payloads."""
