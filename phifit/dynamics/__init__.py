"""Forward models that recompute the mixing as the groups change."""
