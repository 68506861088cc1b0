"""The radio model: layouts, channels, and the scoring of an allocation."""
