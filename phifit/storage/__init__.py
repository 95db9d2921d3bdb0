"""fit.json: one written schema for each format, and the way from older formats to the newest."""
