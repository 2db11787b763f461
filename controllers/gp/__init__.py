"""The Gaussian process that every Bayesian supervisor uses. docs/method.md has its equations."""
