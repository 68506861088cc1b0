"""A result as files, and as words and tables on a terminal."""
