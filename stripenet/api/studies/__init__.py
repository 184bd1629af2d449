"""Studies: runs, validation, sweeps and export."""
