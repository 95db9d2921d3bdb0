"""Fitting the count model: its mode, and the spreads that make the counts likeliest."""
