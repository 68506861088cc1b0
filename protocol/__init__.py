"""Messages, their encoding, and their delivery between the processes of a swarm."""
