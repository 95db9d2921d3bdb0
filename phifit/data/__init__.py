"""Surveys, and every way of reading one."""
