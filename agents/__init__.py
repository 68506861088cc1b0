"""The UE and the relay, and the algorithms that they run on local state alone."""
