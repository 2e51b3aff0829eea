"""From clauses to a ground program, by tabled resolution."""
