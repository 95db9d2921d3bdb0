"""The mixing formula, its axioms and its known forms. Pure arrays."""
