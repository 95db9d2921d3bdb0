"""Holding contacts against real infections: R0 from serology, and which contacts explain it best."""
