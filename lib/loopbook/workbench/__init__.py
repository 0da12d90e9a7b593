"""Tools for your own data. Nothing here is loaded until it is used."""
