"""The gateway under seeded random abuse, checked against what its devices really did."""
