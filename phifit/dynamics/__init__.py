"""Forward models that recompute the mixing as the groups change."""

from phifit.dynamics import two_groups

__all__ = ["two_groups"]
