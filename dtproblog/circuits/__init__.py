"""Ground programs compiled to decision diagrams and flat circuits."""
