"""Choosing a method, fitting, sweeping and comparing."""
