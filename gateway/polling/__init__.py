"""One line, many devices: what to read, when, and who is answering."""
