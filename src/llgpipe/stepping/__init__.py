"""BDF weights, SDIRK and the step and order controllers. Knows nothing of meshes."""
