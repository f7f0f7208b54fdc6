"""Microstructures, and the share of each phase in each voxel."""
