"""Readers of each format. They say what a file stores, and judge none of it."""
