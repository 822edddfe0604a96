"""What ``max_terms``, ``max_interactions`` and ``max_features_used`` leave for some blocks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from math import inf
from typing import NamedTuple

from ...data.schema import Schema
from ...learners.smooths.bases import Block

Features = tuple[int, ...]


class Budget(NamedTuple):
    terms: float = inf
    pairs: float = inf
    columns: float = inf
    #: The features of each of the model's other terms, whose pairs and columns count too.
    taken: Sequence[Features] = ()

    def groups_to_cut(self, blocks: Sequence[Block], schema: Schema) -> list[list[Block]]:
        """If the blocks are too many: sets of them, without any of which they would be fewer."""
        blocks = [block for block in blocks if block.n_terms]
        if sum(block.n_terms for block in blocks) > self.terms:
            return [[block] for block in blocks]
        by_pair = self._excess(blocks, lambda own: [own] if len(own) > 1 else [], self.pairs)
        return by_pair or self._excess(blocks, schema.sources, self.columns)

    def _excess(
        self, blocks: Sequence[Block], keys: Callable[[Features], Iterable[Hashable]], most: float
    ) -> list[list[Block]]:
        taken, members = {key for own in self.taken for key in keys(own)}, defaultdict(list)
        for block in blocks:
            for key in set(keys(block.features)) - taken:
                members[key].append(block)
        return list(members.values()) if len(taken) + len(members) > most else []
