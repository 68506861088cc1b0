"""The agents as processes: starting them, and taking them through a run over ZeroMQ."""
