"""The one loop and its result, and all that can decide in it: agents, a central scheme, a function, a file."""
