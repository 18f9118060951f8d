"""The Bayesian advection–diffusion model of Lacubtan et al. (2025)."""
