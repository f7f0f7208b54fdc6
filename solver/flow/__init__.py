"""Stokes flow on a staggered grid, by forces on the walls."""
