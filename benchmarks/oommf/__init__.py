"""llgpipe beside OOMMF, of which the user names an installed copy."""
