"""Figures and HTML pages. Importing a module here loads matplotlib."""
