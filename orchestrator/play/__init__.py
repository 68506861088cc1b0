"""The ways to run a cell's agents: as processes over ZeroMQ, or in this process on a fake clock."""
