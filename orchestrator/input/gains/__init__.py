"""A user's gains, from every form of file."""
