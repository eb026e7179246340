"""Missing values in a Gaussian block, by the likelihood of those that are observed."""
