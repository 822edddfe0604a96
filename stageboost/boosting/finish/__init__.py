"""From a stage of the path to the fitted model: converged, pruned or relaxed."""
