"""The source papers' tables and claims, rebuilt through the public interface."""
