"""What a student's copy of an assignment needs: a personal variant, and checks that explain.

Each assignment has one module with a `Case`. The model answers and the hidden tests are in the
source notebooks, not here.
"""
