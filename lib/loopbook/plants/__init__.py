"""The plants of the book: equations and parameters, nothing else."""
