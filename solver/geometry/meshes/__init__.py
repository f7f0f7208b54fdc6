"""Solids that are given by the triangles of their surfaces."""
