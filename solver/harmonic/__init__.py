"""The complex stiffness of a cell at one frequency."""
