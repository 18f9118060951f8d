# Algorithm 1 of Lacubtan et al. (2025), to the letter: no taper, covariances from the noisy
# ensemble, the observation noise counted twice, and times max(1, t − L + 1) … t.

"One task's share of the cells, and its memory."
struct PrintedPart
    blocks::Vector{UnitRange{Int}}
    anomalies::Matrix{Float32}  # [cell of a block, member]
    gram::Matrix{Float64}       # its share of Z′ᵀZ′
    projected::Matrix{Float64}  # and of Z′ᵀD
end

"""
    AsPrinted(grid; members = 100, lag = 6)

The smoother as the paper prints it, with all the memory that [`smooth!`](@ref) needs. It
collapses on grids with many more cells than members, and is here for comparison.
"""
struct AsPrinted
    halo::HaloGrid
    lag::Int
    window::Vector{Matrix{Float32}}  # a ring of [cell, member] ensembles
    innovations::Matrix{Float32}     # zero where nothing was observed
    parts::Vector{PrintedPart}
    scratch::Vector{NTuple{2,Field}}
end

const CELLS_IN_A_BLOCK = 128
const MOST_PRINTED_PARTS = 16

function AsPrinted(grid::Grid; members::Int = 100, lag::Int = 6)
    require_ensemble(members, lag)
    blocks = blocks_of(1:cell_count(grid), CELLS_IN_A_BLOCK)
    parts = map(blocks_of(1:length(blocks), cld(length(blocks), MOST_PRINTED_PARTS))) do own
        square() = zeros(members, members)
        PrintedPart(blocks[own], zeros(Float32, CELLS_IN_A_BLOCK, members), square(), square())
    end
    blank() = zeros(Float32, cell_count(grid), members)
    halo = HaloGrid(require_periodic(grid))
    return AsPrinted(halo, lag, [blank() for _ in 1:max(lag, 2)], blank(), parts, frame_scratch(halo))
end

ensemble_at(smoother::AsPrinted, t::Int) = smoother.window[mod(t, length(smoother.window))+1]

function smooth!(
    trajectory::Array{Float32,3},
    smoother::AsPrinted,
    observed::Array{Float32,3},
    initial_mean::Matrix{Float32},
    model::Dynamics;
    member::Int,
    seed::Integer,
)
    (; halo, lag, innovations, parts, scratch) = smoother
    (cells, members), steps, key = size(innovations), size(observed, 3), seed % UInt64
    require_path(trajectory, observed, initial_mean, halo.grid, steps)
    1 <= member <= members || throw(ArgumentError("there is no member $member"))
    record(t) = copyto!(trajectory, t * cells + 1, ensemble_at(smoother, t), (member - 1) * cells + 1, cells)

    in_parallel(draw_initial!, 1:members, smoother, initial_mean, model, key)
    record(0)
    for (t, transition) in enumerate(transitions(model, halo, steps))
        share(1:members, length(scratch)) do task, each
            move_frame!(ensemble_at(smoother, t), each, transition, ensemble_at(smoother, t - 1), each, scratch[task])
            perturb_member!(each, smoother, observed, model, t, key)
        end
        record(t)
        in_parallel(ensemble_products!, parts, innovations)
        gram, projected = sum(part -> part.gram, parts), sum(part -> part.projected, parts)
        # The gain of lines 6 and 9, in ensemble space by the Woodbury identity.
        mixing = Float32.(cholesky(Symmetric(gram + (members - 1) * model.error_sd^2 * I)) \ projected)
        for time in max(1, t - lag + 1):t
            in_parallel(mix_members!, parts, ensemble_at(smoother, time), mixing)
            record(time)
        end
    end
    return trajectory
end

function draw_initial!(member::Int, smoother::AsPrinted, initial_mean, model::Dynamics, seed::UInt64)
    ensemble, sd = ensemble_at(smoother, 0), Float32(model.initial_sd)
    @inbounds @simd ivdep for cell in axes(ensemble, 1)
        ensemble[cell, member] = muladd(sd, normal_pair(seed, 0, member, cell)[1], initial_mean[cell])
    end
end

"Lines 2 and 3: add its noise to a member that has been moved to time `t`, and leave its innovation."
function perturb_member!(member::Int, smoother::AsPrinted, observed, model::Dynamics, t::Int, seed::UInt64)
    ensemble, innovations, cells = ensemble_at(smoother, t), smoother.innovations, cell_count(smoother.halo.grid)
    process_sd, error_sd = Float32(model.process_sd), Float32(model.error_sd)
    @inbounds @simd ivdep for cell in 1:cells
        process_noise, error_noise = normal_pair(seed, t, member, cell)
        state, value = muladd(process_sd, process_noise, ensemble[cell, member]), observed[(t-1)*cells+cell]
        ensemble[cell, member] = state
        innovations[cell, member] = ifelse(isnan(value), 0.0f0, value - muladd(error_sd, error_noise, state))
    end
end

# Plain loops, because a threaded BLAS would make the rounding depend on the number of threads.

function anomalies!(part::PrintedPart, ensemble::Matrix{Float32}, block::UnitRange{Int})
    for (i, cell) in enumerate(block)
        members = view(ensemble, cell, :)
        part.anomalies[i, :] .= members .- Float32(sum(Float64, members) / length(members))
    end
    return part.anomalies
end

function ensemble_products!(part::PrintedPart, innovations::Matrix{Float32})
    gram, projected = fill!(part.gram, 0), fill!(part.projected, 0)
    for block in part.blocks
        # The innovation is z − Z, so the pseudo-observations' anomalies are minus its own.
        anomalies, before = anomalies!(part, innovations, block), first(block) - 1
        @inbounds for j in axes(gram, 2), k in axes(gram, 1)
            with_anomaly = with_innovation = 0.0
            @simd for i in 1:length(block)
                with_anomaly += Float64(anomalies[i, k]) * anomalies[i, j]
                with_innovation += Float64(anomalies[i, k]) * innovations[before+i, j]
            end
            gram[k, j] += with_anomaly
            projected[k, j] -= with_innovation
        end
    end
end

function mix_members!(part::PrintedPart, ensemble::Matrix{Float32}, mixing::Matrix{Float32})
    for block in part.blocks
        anomalies, before = anomalies!(part, ensemble, block), first(block) - 1
        @inbounds for j in axes(mixing, 2), k in axes(mixing, 1)
            weight = mixing[k, j]
            @simd ivdep for i in 1:length(block)
                ensemble[before+i, j] = muladd(weight, anomalies[i, k], ensemble[before+i, j])
            end
        end
    end
end
