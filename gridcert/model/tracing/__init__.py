"""Functions written with `jax.numpy`, translated to expressions. Importing it loads JAX."""
