"""Fitted contacts of each kind, and how they are carried to other groups and populations."""
