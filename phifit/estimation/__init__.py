"""From a survey to phi, with an account of what the data cannot tell."""
