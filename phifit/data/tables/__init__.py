"""Square and long tables of contacts."""
