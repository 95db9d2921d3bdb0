"""The indices of assortativity for any layout."""

import numpy as np

from phifit.arrays import Floats
from phifit.data.layout import Layout
from phifit.theory.indices import gupta_q, newman_r


def assortativity(layout: Layout, p: Floats, pbar: Floats) -> dict[str, float | None]:
    """None for one group, and for two sexes whose groups differ."""
    if layout.two_sex:
        rows, columns = layout.labels[layout.rows], layout.labels[layout.columns]
        if set(rows) != set(columns):
            return {"newman_r": None, "gupta_q": None}
        p, pbar = (
            p[layout.rows, layout.columns][:, [columns.index(label) for label in rows]],
            pbar[layout.rows],
        )
    indices = {"newman_r": newman_r(p, pbar), "gupta_q": gupta_q(p)}
    return {name: value if np.isfinite(value) else None for name, value in indices.items()}
