"""Running a swarm in containers or on several hosts."""
