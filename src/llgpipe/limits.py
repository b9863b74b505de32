"""Limits on input, well above real use. Past them, input is refused before any work."""

RUNS = 10_000
DOFS = 50_000_000
STEPS = 10_000_000
DEGREE = 10
LAYERS = 100
STAGES = 1_000
FIELDS = 100_000
MODES = 200
SAMPLES = 1_000_000
TABLE_ROWS = 100_000
SNAPSHOTS = 10_000
CORNERS = 2_000
YAML_BYTES = 1_000_000
YAML_VALUES = 200_000
YAML_DEPTH = 30
MESH_BYTES = 500_000_000
FORMULA_CHARACTERS = 10_000
# Counted with named parameters written out, since nesting them multiplies the size.
FORMULA_TERMS = 2_000
FORMULA_DEPTH = 60
