"""The lines that other tools write."""
