"""What the doubts about the input do to the results."""
