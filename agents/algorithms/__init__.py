"""The built-in algorithms, and the catalog that also finds a user's own."""
