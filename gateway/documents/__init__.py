"""Files that people write: their encodings, their YAML, and errors that point at a line."""
