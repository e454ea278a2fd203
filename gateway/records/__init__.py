"""Reading and decoding the logs that relays keep themselves."""
