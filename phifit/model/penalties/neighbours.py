"""Which groups an ordered penalty takes as next to each other."""

import numpy as np

from phifit.data.layout import Layout


def neighbours(layout: Layout) -> np.ndarray:
    """Pairs of groups next to each other in one trait and equal in the others; else, in the table."""
    pairs = []
    for side in layout.sides:
        groups = np.arange(len(layout))[side]
        places = groups[:, None] if layout.positions is None else layout.positions[side]
        for trait in range(places.shape[1]):
            others = np.delete(places, trait, axis=1)
            order = np.lexsort((places[:, trait], *others.T))
            alike = (others[order[1:]] == others[order[:-1]]).all(axis=1)
            pairs.append(np.stack([groups[order[:-1]], groups[order[1:]]])[:, alike])
    return np.concatenate(pairs, axis=1)
