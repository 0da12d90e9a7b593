"""Release and grade the assignments in ``coursework/``, which are nbgrader source notebooks."""
