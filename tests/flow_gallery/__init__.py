"""Pore spaces with known permeabilities, and their images with throats of 1 to 6 voxels."""
