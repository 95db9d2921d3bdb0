"""From respondents' records to tables."""
