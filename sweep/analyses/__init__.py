"""Questions about a model besides its runs: equilibria, their branches, thresholds and elasticities."""
