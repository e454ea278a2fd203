"""One transaction at a time on one line: framing, timing, and checking the reply."""
