"The weights of M(ν), eq. 2 of Lacubtan et al. (2025). Positive ν carries the field east and north."
struct Stencil
    centre::Float32
    adjacent::NTuple{4,Float32}  # east, west, north, south
end

Stencil(beta::Real, east::Real, north::Real) =
    Stencil(1 - 4beta, (beta - east, beta + east, beta - north, beta + north))

"The stencil applied at one cell, of a field whose cell `i` is `values[offset + stride * i]`."
Base.@propagate_inbounds function apply(stencil::Stencil, values, offset, stride, cell, adjacent)
    total = stencil.centre * values[offset+stride*cell]
    @nexprs 4 side -> (total = muladd(stencil.adjacent[side], values[offset+stride*adjacent[side]], total))
    return total
end

"""
    propagate!(future, start, nu, beta, process_sd; periodic = true, seed)

Simulate each member forward with its own parameters. `future` is `[east, north, step, member]`,
`start` is `[east, north, member]`, and `nu[:, step, member]` carries the field into `step`.
"""
function propagate!(
    future::Array{Float32,4},
    start::Array{Float32,3},
    nu::Array{Float64,3},
    beta::Vector{Float64},
    process_sd::Vector{Float64};
    periodic::Bool = true,
    seed::Integer,
)
    columns, rows, steps, members = size(future)
    require_size("start", start, columns, rows, members)
    require_size("nu", nu, 2, steps, members)
    require_size("beta", beta, members)
    require_size("process_sd", process_sd, members)
    max(steps, members) <= MOST_COUNTED || throw(ArgumentError("at most $MOST_COUNTED steps and members"))
    grid = Grid(columns, rows; periodic = periodic)
    in_parallel(propagate_member!, 1:members, future, start, nu, beta, process_sd, grid, seed % UInt64)
    return future
end

function propagate_member!(member, future, start, nu, beta, process_sd, grid, seed)
    cells, steps, sd = cell_count(grid), size(future, 3), Float32(process_sd[member])
    for step in 1:steps
        stencil = Stencil(beta[member], nu[1, step, member], nu[2, step, member])
        target = ((member - 1) * steps + step - 1) * cells
        @inbounds @simd for cell in 1:cells
            future[target+cell] = sd * normal_pair(seed, step, member, cell)[1]
        end
        if step == 1
            add_stencil!(future, target, stencil, start, (member - 1) * cells, grid)
        else
            add_stencil!(future, target, stencil, future, target - cells, grid)
        end
    end
end

function add_stencil!(target, target_offset, stencil::Stencil, source, source_offset, grid::Grid)
    @inbounds for row in 1:grid.rows, column in 1:grid.columns
        cell, adjacent = cell_at(grid, column, row), adjacent_cells(grid, column, row)
        target[target_offset+cell] += apply(stencil, source, source_offset, 1, cell, adjacent)
    end
end
