"""The most that a user's file may hold. `docs/reference/files.md` states them."""

SETTINGS_BYTES = 16 * 2**20
"""Of a campaign file or a cluster file."""
TABLE_BYTES = 2**30
IMAGE_VOXELS = 2**36
SLICE_VOXELS = 2**30
"""A slice is the least that is read at once."""
SPHERES = 10_000_000
MESH_BYTES, TRIANGLES = 2**29, 5_000_000
STRUT_BYTES = 2**25
MAP_BYTES, MAP_POINTS = 2**30, 2**27
"""Of an EBSD map or a raster of Neper's, which is held whole."""
FILES = 10_000
"""Of one campaign."""
