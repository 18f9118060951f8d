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
    grid = Grid(columns, rows; periodic)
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
