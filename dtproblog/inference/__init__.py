"""Probabilities of atoms, given evidence."""
