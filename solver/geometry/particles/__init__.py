"""Fibres and ellipsoids that do not overlap."""
