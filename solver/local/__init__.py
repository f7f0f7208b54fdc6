"""What follows from the fields of several loads together: derivatives, the stresses in each phase, and failure."""
