"""The predictive pf, ∫ pf(θ) p(θ) dθ, from samples that reach into the tail of the posterior."""
