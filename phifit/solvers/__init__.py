"""Minimisers of S: a structured path for one survey and a free phi, and a general one in jax."""
