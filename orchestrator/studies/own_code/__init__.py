"""A user's own schemes: telling when they have changed, and sending them to workers."""
