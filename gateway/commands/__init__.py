"""Commands: the arbiter that decides, and the executor that writes and confirms."""
