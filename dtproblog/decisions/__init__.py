"""Expected utility, and the search for the strategy that has the most."""
