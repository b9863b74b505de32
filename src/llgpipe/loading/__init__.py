"""Read a case with the files that it names, and check it before any run starts."""
