"""The eigenmodes of a relaxed state, on a mesh that adapts to them."""
