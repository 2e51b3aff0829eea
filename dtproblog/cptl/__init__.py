"""CPT-L: theories of how a relational state changes from one step to the next."""
