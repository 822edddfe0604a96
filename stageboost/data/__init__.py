"""Tables to checked columns and bins."""
