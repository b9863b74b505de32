"""Tables, figures, verdicts and the report. Imports no NGSolve."""
