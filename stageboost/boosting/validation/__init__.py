"""What held-out rows decide: where the path stops, and which model is kept."""
