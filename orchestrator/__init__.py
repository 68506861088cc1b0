"""Scenarios, launchers, scoring and experiments."""
