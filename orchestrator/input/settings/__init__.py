"""The sections of a scenario: each key with its default and its range."""
