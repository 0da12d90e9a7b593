"""Second implementations, for speed. Each names the plain code that it is the twin of."""
