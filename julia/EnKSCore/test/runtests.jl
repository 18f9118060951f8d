using Test, EnKSCore
using LinearAlgebra

include("oracles.jl")

@testset "EnKSCore" begin
    include("noise.jl")
    include("stencil.jl")
    include("smoothers.jl")
    include("exact.jl")
    include("allocation.jl")
    include("bridge.jl")
end
