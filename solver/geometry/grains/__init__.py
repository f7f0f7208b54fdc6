"""Polycrystals, and the foams that their boundaries or edges make."""
