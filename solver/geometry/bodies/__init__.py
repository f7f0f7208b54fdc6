"""Convex bodies that do not overlap, on a grid: capsules, spheroids and grains."""
