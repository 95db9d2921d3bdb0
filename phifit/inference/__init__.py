"""What can be said of an estimate: bounds, identification, tests and resampling."""
