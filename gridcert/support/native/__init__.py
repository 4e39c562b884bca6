"""Code that LLVM compiles for this processor. Trusted, as the prover's kernel is built on it."""
