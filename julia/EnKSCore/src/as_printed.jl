# The analysis step of Algorithm 1 in Lacubtan et al. (2025), to the letter: no taper, covariances
# from the noisy ensemble, the observation noise counted twice, and times max(1, t − L + 1) … t.

"""
    AsPrinted(grid; members = 100, lag = 6)

The smoother as the paper prints it, with all the memory that [`smooth!`](@ref) needs. It
collapses on grids with many more cells than members, and is here for comparison.
"""
struct AsPrinted <: Smoother
    window::Window
    products::Vector{NTuple{2,Matrix{Float64}}}  # each tile's share of Z′ᵀZ′ and Z′ᵀD
    mixing::Matrix{Float32}
end

function AsPrinted(grid::Grid; members::Int = 100, lag::Int = 6)
    window = Window(grid, members, cld(members, LANES) * LANES, lag)
    square() = zeros(members, members)
    products = [(square(), square()) for _ in grid.tiles]
    return AsPrinted(window, products, zeros(Float32, window.padded, members))
end

function analyse!(smoother::AsPrinted, observed, model::Dynamics, t::Int)
    window = smoother.window
    in_parallel(ensemble_products!, window.grid.tiles, smoother, observed, t)
    gram, projected = sum(first, smoother.products), sum(last, smoother.products)
    # The gain of lines 6 and 9, in ensemble space by the Woodbury identity.
    ridge = (window.members - 1) * model.error_sd^2
    smoother.mixing[1:window.members, :] .= transpose(cholesky(Symmetric(gram + ridge * I)) \ projected)
    for time in max(1, t - window.lag + 1):t
        in_parallel(mix_members!, window.grid.tiles, window, smoother.mixing, time)
    end
end

# Plain loops, because a threaded BLAS would make the rounding depend on the number of threads.

function ensemble_products!(tile::Tile, smoother::AsPrinted, observed, t::Int)
    window = smoother.window
    innovation, anomalies, members = window.innovation, window.anomalies, window.members
    gram, projected = map(product -> fill!(product, 0), smoother.products[tile.index])
    @inbounds for row in tile.rows, column in tile.columns
        isnan(observed[column, row, t]) && continue
        cell = cell_at(window.grid, column, row)
        # The innovation is z − Z, so the pseudo-observations' anomalies are minus its own.
        mean = sum(view(innovation, 1:members, cell)) / members
        for member in 1:members
            anomalies[member, cell] = mean - innovation[member, cell]
        end
        for j in 1:members
            anomaly, residual = Float64(anomalies[j, cell]), Float64(innovation[j, cell])
            @simd ivdep for i in 1:members
                gram[i, j] = muladd(anomalies[i, cell], anomaly, gram[i, j])
                projected[i, j] = muladd(anomalies[i, cell], residual, projected[i, j])
            end
        end
    end
end

function mix_members!(tile::Tile, window::Window, mixing, time::Int)
    frames, anomalies, members, at = window.frames, window.anomalies, window.members, slot(window, time)
    @inbounds for row in tile.rows, column in tile.columns
        cell = cell_at(window.grid, column, row)
        mean = sum(view(frames, 1:members, cell, at)) / members
        for member in 1:members
            anomalies[member, cell] = frames[member, cell, at] - mean
        end
        for j in 1:members
            anomaly = anomalies[j, cell]
            @simd ivdep for i in 1:window.padded
                frames[i, cell, at] = muladd(mixing[i, j], anomaly, frames[i, cell, at])
            end
        end
    end
end
