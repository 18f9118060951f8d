# The entry points that Python calls: outputs, then inputs, then numbers. Each has a NumPy twin
# with the same arguments, in `sinag.engine.twin`. Python counts members from 0.

const WORKSPACE = Ref{Pair{Any,Any}}(nothing => nothing)

"The workspace of the last call if it had the same `key`, else a new one from `build`."
function reuse(build, key)
    if first(WORKSPACE[]) != key
        WORKSPACE[] = nothing => nothing
        GC.gc()  # or the old and the new would both be held for a while
        WORKSPACE[] = key => build()
    end
    return last(WORKSPACE[])
end

function smooth_kernel(
    trajectory,
    observed,
    initial_mean,
    nu,
    beta,
    process_sd,
    error_sd,
    initial_sd,
    periodic,
    seed,
    members,
    lag,
    member,
    half_width = nothing,
)
    smoother = reuse((size(initial_mean), periodic, members, lag, half_width)) do
        grid = Grid(size(initial_mean)...; periodic = periodic)
        half_width === nothing && return AsPrinted(grid; members = members, lag = lag)
        return Tapered(grid; members = members, lag = lag, half_width = half_width)
    end
    model = StateSpace(initial_mean, nu, beta, process_sd, error_sd, initial_sd)
    return smooth!(trajectory, smoother, observed, model; member = member + 1, seed = seed)
end

propagate_kernel(future, start, nu, beta, process_sd, periodic, seed) =
    propagate!(future, start, nu, beta, process_sd; periodic = periodic, seed = seed)

const KERNELS = Dict{String,Function}(
    "propagate" => propagate_kernel,
    "smooth" => smooth_kernel,
    "smooth_as_printed" => smooth_kernel,
)
