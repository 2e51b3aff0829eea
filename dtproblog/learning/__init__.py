"""Parameter learning: expectation maximisation over the diagrams that inference uses."""
