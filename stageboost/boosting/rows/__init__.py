"""All that touches rows, as sums over shards."""
