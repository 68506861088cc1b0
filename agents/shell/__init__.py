"""The thin shell that runs one agent as an operating-system process."""
