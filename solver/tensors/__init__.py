"""Block-diagonal operators: one symmetric tensor in each voxel."""
