"""A latent structure times emissions: what each part must say, and all that follows from it."""
