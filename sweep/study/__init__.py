"""Studies: sweeps, findings and figures described in one file."""
