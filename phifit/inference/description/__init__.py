"""Mean contacts and rate ratios by the columns of the participants: `tabulate --describe`."""
