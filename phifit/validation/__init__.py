"""Holding a fit to account: against another survey, and through a forward model."""
