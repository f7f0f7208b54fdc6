"""Finite volumes: conduction between the voxels' centers, with the harmonic mean of the two voxels on each face.

These are forward differences, in which the tensor of a voxel's place is that of the faces after it. In elasticity,
the same idea serves the bracket: `faces.edge_stiffness`.
"""

from dataclasses import replace

from .finite_difference import FINITE_DIFFERENCE

FINITE_VOLUME = replace(FINITE_DIFFERENCE, is_on_faces=True, takes_plates=True)
