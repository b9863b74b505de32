"""Run the stages of a case one after another, and measure each state."""
