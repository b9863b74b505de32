"""A finite difference solver that shares no code with llgpipe."""
