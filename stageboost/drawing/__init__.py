"""Pictures of a plain model on matplotlib axes, which the plots and the report share."""
