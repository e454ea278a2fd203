"""What the gateway says about itself and its past: vital signs, and the sequence of events in words."""
