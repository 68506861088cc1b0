"""The one loop, its result, and all that can decide in it: agents, a baseline, a function or a file."""
