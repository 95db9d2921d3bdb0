"""Text summaries, figures and pages."""
