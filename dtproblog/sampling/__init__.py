"""Possible worlds, sampled 64 to a machine word."""
