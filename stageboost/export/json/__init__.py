"""The model file, as docs/model-format.md sets it out."""
