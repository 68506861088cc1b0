"""The whole scenario: reading it, applying overrides, and checking its sections against each other."""
