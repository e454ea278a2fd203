"""Turns a register list in CSV or xlsx into a profile."""
