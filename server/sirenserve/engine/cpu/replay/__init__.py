"""Runs a torch function of one point again at a fraction of torch's cost, with the same bits."""
