"""A penalty and a family of one's own, for the manual."""

import jax.numpy as jnp


def ridge(phi):
    return jnp.mean(phi**2)


def own_group(parameters):
    return parameters["height"] * jnp.eye(8)
