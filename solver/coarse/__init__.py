"""A coarse space that knows how a porous solid hangs together. docs/technical/schemes.md has the method."""
