"""Moving a fit to another population, and handing it to other tools."""
