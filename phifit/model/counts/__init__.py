"""The count model behind method likelihood, its tests and its log-linear relatives."""
