"""Recordings in files: reading, repairing and exporting them."""
