"""What is done with a scorer: the greedy loop, and what may follow it."""
