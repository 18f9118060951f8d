# The default analysis step: covariances from the noiseless ensemble, tapered as in Katzfuss,
# Stroud and Wikle (2020).

# Far below the sampling error of any ensemble that fits in memory.
const SOLVER_TOLERANCE = 0.01
const MOST_SOLVER_STEPS = 200

"""
    Tapered(grid; members = 100, lag = 6, half_width = 1.5)

The tapered smoother, with all the memory that [`smooth!`](@ref) needs. `half_width` is that of
the Gaspari–Cohn taper, in cells.
"""
struct Tapered{Width} <: Smoother
    window::Window
    taper::Taper
    covariance::Array{Float32,3}          # T ∘ cov(X̃), as [place in group, group, cell]
    iterates::NTuple{2,Matrix{Float32}}   # the solver's last two
    row_sums::Vector{Float32}             # the largest of each tile
    scratch::Vector{Vector{Float32}}      # one cell's covariances, for each tile
end

function Tapered(grid::Grid; members::Int = 100, lag::Int = 6, half_width::Real = 1.5)
    chunks = max(1, cld(members, LANES))
    passes = cld(chunks, GROUP)
    width = cld(chunks, passes)
    window = Window(grid, members, passes * width * LANES, lag)
    taper = Taper(grid, Float64(half_width), members)
    return Tapered{width}(
        window,
        taper,
        zeros(Float32, GROUP, taper.groups, cell_count(grid)),
        (zero(window.anomalies), zero(window.anomalies)),
        zeros(Float32, length(grid.tiles)),
        # The spare values keep two tiles' scratch off one cache line.
        [zeros(Float32, length(taper.weights) + LANES) for _ in grid.tiles],
    )
end

function analyse!(smoother::Tapered, observed, model::Dynamics, t::Int)
    tiles = smoother.window.grid.tiles
    in_parallel(forecast_covariance!, tiles, smoother, observed, t)
    weights = solve!(smoother, observed, t, model.process_sd^2 + model.error_sd^2)
    in_parallel(update!, tiles, smoother, weights, Float32(model.process_sd^2), t)
end

function forecast_covariance!(tile::Tile, smoother::Tapered, observed, t::Int)
    window, taper, scratch = smoother.window, smoother.taper, smoother.scratch[tile.index]
    largest = 0.0f0
    @inbounds for row in tile.rows, column in tile.columns
        cell = cell_at(window.grid, column, row)
        covariances!(scratch, taper, window, cell, window.anomalies, (cell_offset(window, cell),))
        row_sum = 0.0f0
        for group in 1:taper.groups, place in 1:GROUP
            entry = scratch[place+(group-1)*GROUP_STRIDE]
            smoother.covariance[place, group, cell] = entry
            row_sum += abs(entry)
        end
        if row_sum > largest && !isnan(observed[column, row, t])
            largest = row_sum
        end
    end
    smoother.row_sums[tile.index] = largest
    return nothing
end

"Add (T ∘ cov(X̃)) `weights` at `cell` to the members that follow `offset`."
@inline function add_covariance_product!(ensemble, offset, smoother::Tapered{W}, cell, weights) where {W}
    taper, window = smoother.taper, smoother.window
    first = (cell - 1) * GROUP * taper.groups
    add_products!(ensemble, (offset,), smoother.covariance, first, GROUP, taper, window, cell, weights, Val(W))
end

"""
Solve (T ∘ cov(X̃) + `noise_variance` I) w = innovation on the observed cells, for all members.

Chebyshev iteration needs no inner products, hence no sums across threads. The eigenvalues lie
between the noise variance and Gershgorin's bound.
"""
function solve!(smoother::Tapered, observed, t::Int, noise_variance::Float64)
    spread = Float64(maximum(smoother.row_sums)) / 2
    centre = noise_variance + spread
    radius = spread / centre
    innovation = smoother.window.innovation
    # The first two iterates, 0 and innovation / centre, are never stored: each is (array, factor).
    previous, current = (innovation, 0.0), (innovation, 1 / centre)
    error, momentum = radius, 2.0
    for step in 1:MOST_SOLVER_STEPS
        momentum = 1 / (1 - radius^2 * momentum / 4)
        next = smoother.iterates[mod1(step, 2)]
        rate = momentum / centre
        factors = Float32.((rate, rate * spread * current[2], (1 - momentum) * previous[2], -rate * current[2]))
        tiles = smoother.window.grid.tiles
        in_parallel(solver_step!, tiles, smoother, next, current[1], previous[1], factors, observed, t)
        previous, current = current, (next, 1.0)
        error *= radius * momentum / 2
        error > SOLVER_TOLERANCE || break
    end
    return current[1]
end

"`next` = `factors` ⋅ (innovation, `current`, `previous`, (T ∘ cov(X̃)) `current`), on the observed cells."
function solver_step!(tile::Tile, smoother::Tapered, next, current, previous, factors, observed, t::Int)
    window = smoother.window
    innovation = window.innovation
    scale = factors[4]
    a, b, c = factors ./ scale
    @inbounds for row in tile.rows, column in tile.columns
        cell = cell_at(window.grid, column, row)
        offset = cell_offset(window, cell)
        if isnan(observed[column, row, t])
            fill!(view(next, :, cell), 0)
            continue
        end
        for chunk in chunks(window)
            total = times_plus(b, load(current, offset, chunk), times(a, load(innovation, offset, chunk)))
            store!(next, offset, chunk, times_plus(c, load(previous, offset, chunk), total))
        end
        add_covariance_product!(next, offset, smoother, cell, current)
        for chunk in chunks(window)
            store!(next, offset, chunk, times(scale, load(next, offset, chunk)))
        end
    end
end

"X_t += (T ∘ cov(X̃) + σ_η² I) w, and X_l += (T ∘ cov(X_l, X̃)) w at each earlier time l in the window."
function update!(tile::Tile, smoother::Tapered, weights, process_variance::Float32, t::Int)
    window = smoother.window
    frames, scratch, latest = window.frames, smoother.scratch[tile.index], frame_offset(window, t)
    lags, frame = min(window.lag, t), length(window.anomalies)
    earlier(at) = at >= frame ? at - frame : at - frame + length(frames)
    @inbounds for row in tile.rows, column in tile.columns
        cell = cell_at(window.grid, column, row)
        offset = cell_offset(window, cell)
        at = latest + offset
        for chunk in chunks(window)
            state = times_plus(process_variance, load(weights, offset, chunk), load(frames, at, chunk))
            store!(frames, at, chunk, state)
        end
        add_covariance_product!(frames, at, smoother, cell, weights)
        for _ in 1:lags÷LAGS_AT_ONCE
            offsets = (earlier(at), earlier(earlier(at)), earlier(earlier(earlier(at))))
            update_lags!(smoother, scratch, cell, offsets, weights)
            at = offsets[end]
        end
        for _ in 1:lags%LAGS_AT_ONCE
            at = earlier(at)
            update_lags!(smoother, scratch, cell, (at,), weights)
        end
    end
end

@inline function update_lags!(smoother::Tapered{W}, scratch, cell, offsets, weights) where {W}
    window, taper = smoother.window, smoother.taper
    covariances!(scratch, taper, window, cell, window.frames, offsets)
    add_products!(window.frames, offsets, scratch, 0, GROUP_STRIDE, taper, window, cell, weights, Val(W))
end
