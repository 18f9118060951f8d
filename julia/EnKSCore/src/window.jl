# What the two smoothers share: the lag window of the ensemble, and the forecast step.

"""
The ensemble at the latest time and the `lag` before it, as a ring of `[member, cell]` frames.

Members are padded to whole SIMD values; the extra ones have no anomaly, so they change nothing.
One extra cell stays zero, and stands for neighbours that do not exist.
"""
struct Window
    grid::Grid
    members::Int
    padded::Int
    lag::Int
    frames::Array{Float32,3}
    anomalies::Matrix{Float32}
    innovation::Matrix{Float32}
    is_member::Vector{Float32}         # 1, or 0 for padding
    noise::Vector{Array{Float32,4}}    # for each tile
end

function Window(grid::Grid, members::Int, padded::Int, lag::Int)
    2 <= members <= MOST_COUNTED || throw(ArgumentError("members must be from 2 to $MOST_COUNTED"))
    lag >= 0 || throw(ArgumentError("lag must not be negative"))
    blank(slots...) = zeros(Float32, padded, cell_count(grid) + 1, slots...)
    noise = [zeros(Float32, LANES, CELLS_AT_ONCE, padded ÷ LANES, 2) for _ in grid.tiles]
    is_member = Float32[member <= members for member in 1:padded]
    return Window(grid, members, padded, lag, blank(max(lag, 1) + 1), blank(), blank(), is_member, noise)
end

@inline chunks(window::Window) = 1:window.padded÷LANES
@inline slot(window::Window, t::Int) = mod(t, size(window.frames, 3)) + 1
@inline frame_offset(window::Window, t::Int) = (slot(window, t) - 1) * length(window.anomalies)
@inline cell_offset(window::Window, cell::Integer) = (cell - 1) * window.padded

abstract type Smoother end

"""
    smooth!(trajectory, smoother, observed, initial_mean, model; member, seed)

Run the fixed-lag smoother over `observed[east, north, 1:T]`, NaN where missing, and write one
member's path, from time 0 to T, into `trajectory`. `smoother` is a [`Tapered`](@ref) or an
[`AsPrinted`](@ref), and can be used again.
"""
function smooth!(
    trajectory::Array{Float32,3},
    smoother::Smoother,
    observed::Array{Float32,3},
    initial_mean::Matrix{Float32},
    model::Dynamics;
    member::Int,
    seed::Integer,
)
    window, steps, key = smoother.window, size(observed, 3), seed % UInt64
    grid = window.grid
    require_size("observed", observed, grid.columns, grid.rows, steps)
    require_size("trajectory", trajectory, grid.columns, grid.rows, steps + 1)
    require_size("initial_mean", initial_mean, grid.columns, grid.rows)
    require_steps(model, steps)
    1 <= member <= window.members || throw(ArgumentError("there is no member $member"))

    in_parallel(draw_initial!, grid.tiles, window, initial_mean, model, key)
    for t in 1:steps
        in_parallel(forecast!, grid.tiles, window, observed, model, t, key, trajectory, member)
        any(!isnan, view(observed, :, :, t)) && analyse!(smoother, observed, model, t)
    end
    for t in max(0, steps + 1 - size(window.frames, 3)):steps
        in_parallel(record!, grid.tiles, trajectory, window, t, member)
    end
    return trajectory
end

"Draw the noise of every fourth cell of a row, and return where that of `column` starts."
@inline function noise_offset!(window::Window, tile::Tile, column::Int, row::Int, t::Int, seed::UInt64)
    place = (column - first(tile.columns)) % CELLS_AT_ONCE
    place == 0 && draw_noise!(window.noise[tile.index], seed, t, cell_at(window.grid, column, row))
    return (place + 1 - CELLS_AT_ONCE) * LANES
end

function draw_initial!(tile::Tile, window::Window, initial_mean, model::Dynamics, seed::UInt64)
    noise = window.noise[tile.index]
    @inbounds for row in tile.rows, column in tile.columns
        drawn = noise_offset!(window, tile, column, row, 0, seed)
        target = frame_offset(window, 0) + cell_offset(window, cell_at(window.grid, column, row))
        mean = splat(initial_mean[column, row])
        for chunk in chunks(window)
            state = times_plus(Float32(model.initial_sd), load(noise, drawn, CELLS_AT_ONCE * chunk), mean)
            store!(window.frames, target, chunk, state)
        end
    end
end

function record!(tile::Tile, trajectory, window::Window, t::Int, member::Int)
    at = slot(window, t)
    @inbounds for row in tile.rows, column in tile.columns
        trajectory[column, row, t+1] = window.frames[member, cell_at(window.grid, column, row), at]
    end
end

"""
Lines 2 and 3 of Algorithm 1: move the ensemble to time `t` and add process noise. Leaves the
anomalies of the noiseless ensemble, and each member's innovation (zero where nothing was seen).
"""
function forecast!(tile::Tile, window::Window, observed, model::Dynamics, t, seed, trajectory, chosen)
    leaving = t - size(window.frames, 3)
    leaving >= 0 && record!(tile, trajectory, window, leaving, chosen)

    frames, anomalies, noise = window.frames, window.anomalies, window.noise[tile.index]
    process_sd, error_sd = Float32(model.process_sd), Float32(model.error_sd)
    stencil, source, target = Stencil(model, t), frame_offset(window, t - 1), frame_offset(window, t)
    @inbounds for row in tile.rows, column in tile.columns
        process_noise = noise_offset!(window, tile, column, row, t, seed)
        error_noise = process_noise + length(noise) ÷ 2
        offset = cell_offset(window, cell_at(window.grid, column, row))
        adjacent = adjacent_cells(window.grid, column, row)
        @nexprs 4 side -> (adjacent_side = source + cell_offset(window, adjacent[side]))
        value, seen = isnan(observed[column, row, t]) ? (0.0f0, 0.0f0) : (observed[column, row, t], 1.0f0)
        total = splat(0.0f0)
        for chunk in chunks(window)
            moved = times(stencil.centre, load(frames, source + offset, chunk))
            @nexprs 4 side -> (moved = times_plus(stencil.adjacent[side], load(frames, adjacent_side, chunk), moved))
            state = times_plus(process_sd, load(noise, process_noise, CELLS_AT_ONCE * chunk), moved)
            pseudo = times_plus(error_sd, load(noise, error_noise, CELLS_AT_ONCE * chunk), state)
            store!(frames, target + offset, chunk, state)
            store!(anomalies, offset, chunk, moved)
            store!(window.innovation, offset, chunk, times_plus(-seen, pseudo, splat(value)))
            total = times_plus(load(window.is_member, 0, chunk), moved, total)
        end
        mean = splat(lane_total(total) / window.members)
        for chunk in chunks(window)
            anomaly = times_plus(-1.0f0, mean, load(anomalies, offset, chunk))
            store!(anomalies, offset, chunk, times(load(window.is_member, 0, chunk), anomaly))
        end
    end
end
