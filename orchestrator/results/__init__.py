"""A run's result: scoring it, writing it and showing it."""
