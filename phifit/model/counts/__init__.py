"""The count model behind method likelihood."""
