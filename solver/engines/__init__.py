"""The iteration on displacements with its fields on a GPU. That of the vector kernels is in `iterations`."""
