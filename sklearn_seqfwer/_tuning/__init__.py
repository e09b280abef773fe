"""Choosing how many features the next model gets, by cross-validation."""
