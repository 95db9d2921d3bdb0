"""Drawing on matplotlib axes. Nothing here reads or changes global settings, except `rendering`."""
