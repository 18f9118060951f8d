"""
The numerical core of Sinag: the advection–diffusion stencil of Lacubtan et al. (2025), its
fixed-lag ensemble Kalman smoother, and forecasts. Threaded, and on the standard library alone.

Fields are indexed `[east, north]`. Results depend on the seed, never on the number of threads.
"""
module EnKSCore

using Base.Cartesian: @nexprs
using LinearAlgebra: I, Symmetric, cholesky

export Grid, StateSpace, Tapered, AsPrinted, smooth!, propagate!

include("lanes.jl")
include("noise.jl")
include("grid.jl")
include("stencil.jl")
include("window.jl")
include("taper.jl")
include("tapered.jl")
include("as_printed.jl")
include("kernels.jl")
include("bridge.jl")

end
