"""
    Dynamics(nu, beta, process_sd, error_sd, initial_sd)

The parameters of the linear Gaussian model of the field. `nu[:, t]` carries Y at `t - 1` to `t`.
"""
struct Dynamics
    nu::Matrix{Float64}
    beta::Float64
    process_sd::Float64
    error_sd::Float64
    initial_sd::Float64
end

function require_steps(model::Dynamics, steps::Int)
    1 <= steps <= MOST_COUNTED || throw(ArgumentError("there must be from 1 to $MOST_COUNTED steps"))
    size(model.nu, 1) == 2 && size(model.nu, 2) >= steps || throw(DimensionMismatch("nu must be 2 × $steps"))
    return nothing
end

"""
The weights of M(ν), eq. 2 of Lacubtan et al. (2025). Positive ν carries the field east and north.

The exact smoother and the conjugate updates hold M in other forms: CONTRIBUTING.md lists them.
"""
struct Stencil
    centre::Float32
    adjacent::NTuple{4,Float32}  # east, west, north, south
end

Stencil(beta::Real, east::Real, north::Real) =
    Stencil(1 - 4beta, (beta - east, beta + east, beta - north, beta + north))

Stencil(model::Dynamics, t::Int) = Stencil(model.beta, model.nu[1, t], model.nu[2, t])

Base.:*(factor::Float32, stencil::Stencil) = Stencil(factor * stencil.centre, factor .* stencil.adjacent)

"Add M × the frame that follows `from` in `source` to the frame that follows `to` in `target`."
function add_stencil!(target, to::Int, stencil::Stencil, source, from::Int, grid::Grid)
    east, west, north, south = stencil.adjacent
    @inbounds for row in 1:grid.rows
        first = cell_at(grid, 1, row)
        _, _, above, below = adjacent_cells(grid, 1, row) .- first
        @simd ivdep for cell in first+1:first+grid.columns-2
            i = from + cell
            along = muladd(east, source[i+1], muladd(west, source[i-1], stencil.centre * source[i]))
            target[to+cell] += muladd(north, source[i+above], muladd(south, source[i+below], along))
        end
        for column in 1:max(1, grid.columns - 1):grid.columns
            cell, adjacent = cell_at(grid, column, row), adjacent_cells(grid, column, row)
            total = stencil.centre * source[from+cell]
            @nexprs 4 side -> (total = muladd(stencil.adjacent[side], source[from+adjacent[side]], total))
            target[to+cell] += total
        end
    end
end

"As [`add_stencil!`](@ref), with Mᵀ: the wind reversed, except for what an open edge gives to itself."
function add_transposed!(target, to::Int, stencil::Stencil, source, from::Int, grid::Grid)
    east, west, north, south = stencil.adjacent
    add_stencil!(target, to, Stencil(stencil.centre, (west, east, south, north)), source, from, grid)
    grid.periodic && return nothing
    correct!(cell, weight) = target[to+cell] += weight * source[from+cell]
    for row in 1:grid.rows
        correct!(cell_at(grid, 1, row), west - east)
        correct!(cell_at(grid, grid.columns, row), east - west)
    end
    for column in 1:grid.columns
        correct!(cell_at(grid, column, 1), south - north)
        correct!(cell_at(grid, column, grid.rows), north - south)
    end
end
