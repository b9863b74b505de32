"""The fields of a state as functions of position. Only those beside m load the solver."""
