"""Tools that build and maintain the book. They are not part of the package."""
