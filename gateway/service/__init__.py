"""Builds the parts, joins them up and owns their tasks."""
