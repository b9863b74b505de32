"""The draw of devices: lattices, stacks, fixed regions, and the drives that go with them."""
