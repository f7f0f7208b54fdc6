"""Woven plies."""
