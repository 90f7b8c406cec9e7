"""The parts of `sirenserve benchmark`, which checks and times the backends on this machine."""
