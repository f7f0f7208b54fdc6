"""Solids with a history, on a grid: their kernels, their composite voxels and their tangents."""
