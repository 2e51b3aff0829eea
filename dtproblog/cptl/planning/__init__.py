"""Optimal and online policies for a theory."""
