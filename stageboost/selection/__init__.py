"""Stability selection: features that are chosen with a bound on the false ones."""
