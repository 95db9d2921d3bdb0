"""The functions that users call and the objects that they hold, with their shortcuts to every other layer."""
