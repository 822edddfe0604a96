"""What a model makes of its features: partial dependence, effects and Shapley values."""
