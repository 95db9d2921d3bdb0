"""Fitting the count model: its mode, and the hyperparameters that make the counts likeliest."""
