"""What is minimised: the problem, its families, penalties and rules, and the count model."""
