"""Terms, their syntax, and programs as lists of clauses."""
