"""The reference solver: all channels in one place, and the paper's formulas as printed."""
