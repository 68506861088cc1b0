"""Central schemes that see every gain, for comparison only. Most of them load scipy, which is slow."""
