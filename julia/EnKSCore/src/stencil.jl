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

"Mᵀ, away from any open edge: the same weights with the wind reversed."
function reversed(stencil::Stencil)
    east, west, north, south = stencil.adjacent
    return Stencil(stencil.centre, (west, east, south, north))
end

"(M `field`) at index `i`, whose neighbours to the east, west, north and south are at `adjacent`."
@inline function apply(stencil::Stencil, field, i::Int, adjacent::NTuple{4,Int})
    total = stencil.centre * @inbounds field[i]
    @nexprs 4 side -> (total = muladd(stencil.adjacent[side], @inbounds(field[adjacent[side]]), total))
    return total
end

@inline apply(stencil::Stencil, field, i::Int, stride::Int) =
    apply(stencil, field, i, (i + 1, i - 1, i + stride, i - stride))

"Call `add(column, row, weight)` for each weight on the diagonal by which Mᵀ differs from `reversed`."
@inline function each_edge_correction(add::F, stencil::Stencil, grid::Grid) where {F}
    grid.periodic && return nothing
    east, west, north, south = stencil.adjacent
    for row in 1:grid.rows
        add(1, row, west - east)
        add(grid.columns, row, east - west)
    end
    for column in 1:grid.columns
        add(column, 1, south - north)
        add(column, grid.rows, north - south)
    end
end

"""
An upper bound on the squared 2-norm of M. Diffusion is symmetric and advection skew, and on a
periodic grid they commute, so that their squares add.
"""
function squared_norm_bound(stencil::Stencil, grid::Grid)
    east, west, north, south = Float64.(stencil.adjacent)
    diffusion = max(1.0, abs(stencil.centre - (east + west + north + south)))
    advection = abs(east - west) + abs(north - south)
    return grid.periodic ? diffusion^2 + advection^2 : (diffusion + advection)^2
end

"Add M × the frame that follows `from` in `source` to the frame that follows `to` in `target`."
function add_stencil!(target, to::Int, stencil::Stencil, source, from::Int, grid::Grid)
    @inbounds for row in 1:grid.rows
        first = cell_at(grid, 1, row)
        _, _, above, below = adjacent_cells(grid, 1, row) .- first
        @simd ivdep for cell in first+1:first+grid.columns-2
            i = from + cell
            target[to+cell] += apply(stencil, source, i, (i + 1, i - 1, i + above, i + below))
        end
        for column in 1:max(1, grid.columns - 1):grid.columns
            cell = cell_at(grid, column, row)
            target[to+cell] += apply(stencil, source, from + cell, from .+ adjacent_cells(grid, column, row))
        end
    end
end

"As [`add_stencil!`](@ref), with Mᵀ."
function add_transposed!(target, to::Int, stencil::Stencil, source, from::Int, grid::Grid)
    add_stencil!(target, to, reversed(stencil), source, from, grid)
    each_edge_correction(stencil, grid) do column, row, weight
        cell = cell_at(grid, column, row)
        target[to+cell] += weight * source[from+cell]
    end
end

"`target` = Mᵀ `source`. The halo of `source` must be filled, and that of `target` will be."
function transposed!(target::Field, stencil::Stencil, source::Field, halo::HaloGrid)
    backward, stride = reversed(stencil), halo.stride
    @inbounds @simd ivdep for i in halo.span
        target[i] = apply(backward, source, i, stride)
    end
    each_edge_correction(stencil, halo.grid) do column, row, weight
        i = index_of(halo, column, row)
        target[i] += weight * source[i]
    end
    return fill_halo!(target, halo)
end
