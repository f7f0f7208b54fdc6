"""A GPU through CuPy: its memory, its kernels and its transforms."""
