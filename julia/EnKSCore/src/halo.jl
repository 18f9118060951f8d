# Fields with a halo of ghost cells, which repeat what lies beyond each edge. Every neighbour is then
# at a fixed distance in memory, so an operator is one long loop with no branch, and the compiler
# vectorises it to the width of whichever processor it runs on.

const Field = Vector{Float32}

# A cache line, and the widest vector register. Rows that start on one load fastest.
const ALIGNMENT = 16

"""
    HaloGrid(grid, (east, north) = (1, 1))

Where the cells of `grid` lie in a [`Field`](@ref) whose halo reaches so many cells each way.
Loops run over `span`, which covers every row of the grid and the ghosts in between. What they
write there means nothing until [`fill_halo!`](@ref).
"""
struct HaloGrid
    grid::Grid
    reach::NTuple{2,Int}
    stride::Int                  # from a cell to the one north of it
    span::UnitRange{Int}
    length::Int
    cells::Vector{Int32}         # the number of the cell at each index of `span`
    side_ghosts::Vector{NTuple{2,Int}}  # (ghost, source), east and west of each row
    ghost_rows::Vector{NTuple{2,Int}}   # the same, for the index before each row to the north and south
end

function HaloGrid(grid::Grid, (east, north)::NTuple{2,Int} = (1, 1))
    stride = cld(grid.columns + 2east, ALIGNMENT) * ALIGNMENT
    margin = (north + 1) * stride
    span = margin+1:margin+grid.rows*stride
    cells = ones(Int32, last(span) + margin)
    halo = HaloGrid(grid, (east, north), stride, span, length(cells), cells, [], [])
    for row in 1:grid.rows, column in 1-east:grid.columns+east
        cells[index_of(halo, column, row)] = cell_for(grid, column, row)
        source = cell_for(grid, column, 1)
        source == column || push!(halo.side_ghosts, (index_of(halo, column, row), index_of(halo, source, row)))
    end
    for beyond in 1:north, row in (1 - beyond, grid.rows + beyond)
        source = cld(cell_for(grid, 1, row), grid.columns)
        push!(halo.ghost_rows, (index_of(halo, -east, row), index_of(halo, -east, source)))
    end
    return halo
end

@inline index_of(halo::HaloGrid, column::Int, row::Int) = first(halo.span) + column - 1 + (row - 1) * halo.stride

blank_field(halo::HaloGrid) = zeros(Float32, halo.length)

"What [`move_frame!`](@ref) works in, for each task."
frame_scratch(halo::HaloGrid) = [(blank_field(halo), blank_field(halo)) for _ in 1:Threads.nthreads()]

"Over the cells, and not the ghosts."
function inner_product(a::Field, b::Field, halo::HaloGrid)
    total = 0.0
    for row in 1:halo.grid.rows
        along = 0.0f0
        @inbounds @simd for i in index_of(halo, 1, row):index_of(halo, halo.grid.columns, row)
            along = muladd(a[i], b[i], along)
        end
        total += along
    end
    return total
end

function fill_halo!(field::AbstractVector{Float32}, halo::HaloGrid)
    width = halo.grid.columns + 2first(halo.reach)
    @inbounds for (ghost, source) in halo.side_ghosts
        field[ghost] = field[source]
    end
    for (to, from) in halo.ghost_rows
        @inbounds @simd ivdep for i in 1:width
            field[to+i] = field[from+i]
        end
    end
    return field
end

"Copy frame `t` of `frames[east, north, :]` into the cells of `field`."
function read_frame!(field::Field, halo::HaloGrid, frames::Array{Float32}, t::Int)
    grid = halo.grid
    for row in 1:grid.rows
        copyto!(field, index_of(halo, 1, row), frames, (t - 1) * cell_count(grid) + cell_at(grid, 1, row), grid.columns)
    end
    return field
end

"Copy the cells of `field` into frame `t` of `frames[east, north, :]`."
function write_frame!(frames::Array{Float32}, t::Int, field::Field, halo::HaloGrid)
    grid = halo.grid
    for row in 1:grid.rows
        copyto!(frames, (t - 1) * cell_count(grid) + cell_at(grid, 1, row), field, index_of(halo, 1, row), grid.columns)
    end
    return frames
end
