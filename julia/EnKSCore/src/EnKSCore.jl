"""
The numerical core of Sinag: the advection–diffusion stencil of Lacubtan et al. (2025), its
fixed-lag ensemble Kalman smoother, exact smoothers, and forecasts. Threaded, and on the standard library alone.

Fields are indexed `[east, north]`. Results depend on the seed, never on the number of threads.
"""
module EnKSCore

using Base.Cartesian: @nexprs
using LinearAlgebra: I, Symmetric, cholesky

export Grid, Dynamics, KnownWind, advance!, propagate!
export Tapered, AsPrinted, smooth!
export Spectra, FourierDynamics, FourierFilter, log_likelihood!, sample_spectra!, precision_spectra!
export ConjugateGradients, solve_field!, precision_product!

include("parallel.jl")
include("noise.jl")
include("grid.jl")
include("halo.jl")
include("wind.jl")
include("stencil.jl")
include("propagate.jl")
include("taper.jl")
include("weights.jl")
include("tapered.jl")
include("as_printed.jl")
include("spectral.jl")
include("solving.jl")
include("kernels.jl")
include("bridge.jl")
include("precompile.jl")

end
