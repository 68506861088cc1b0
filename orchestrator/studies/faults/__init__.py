"""Deterministic simulation: seeded schedules of faults, and the promises that they must keep."""
