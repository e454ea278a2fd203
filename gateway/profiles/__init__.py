"""Devices as data: the profile format, its loader, and the shipped profiles."""
