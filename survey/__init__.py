"""Random ordinary cases, run at default settings and judged by finite differences."""
