"A rectangle of cells: the unit of work for a thread, small enough that its ensemble stays in cache."
struct Tile
    index::Int
    columns::UnitRange{Int}
    rows::UnitRange{Int}
end

const TILE_COLUMNS = 48
const TILE_ROWS = 16

"""
    Grid(columns, rows; periodic = true)

Cells numbered eastward, then northward. Beyond an edge that is not periodic, the field
repeats its last value.
"""
struct Grid
    columns::Int
    rows::Int
    periodic::Bool
    tiles::Vector{Tile}
end

function Grid(columns::Int, rows::Int; periodic::Bool = true)
    tiles = Tile[]
    for north in even_parts(rows, TILE_ROWS), east in even_parts(columns, TILE_COLUMNS)
        push!(tiles, Tile(length(tiles) + 1, east, north))
    end
    return Grid(columns, rows, periodic, tiles)
end

function even_parts(count::Int, longest::Int)
    parts = cld(count, longest)
    return [div((part - 1) * count, parts)+1:div(part * count, parts) for part in 1:parts]
end

cell_count(grid::Grid) = grid.columns * grid.rows

@inline cell_at(grid::Grid, column::Int, row::Int) = column + (row - 1) * grid.columns

"The cells to the east, west, north and south."
@inline function adjacent_cells(grid::Grid, column::Int, row::Int)
    after(i, count) = i < count ? i + 1 : grid.periodic ? 1 : count
    before(i, count) = i > 1 ? i - 1 : grid.periodic ? count : 1
    return (
        cell_at(grid, after(column, grid.columns), row),
        cell_at(grid, before(column, grid.columns), row),
        cell_at(grid, column, after(row, grid.rows)),
        cell_at(grid, column, before(row, grid.rows)),
    )
end

"Call `work(item, arguments...)` for every item. Threads take the next one as they come free."
function in_parallel(work::F, items::AbstractVector, arguments::Vararg{Any,N}) where {F,N}
    workers = min(Threads.nthreads(), length(items))
    if workers <= 1
        foreach(item -> work(item, arguments...), items)
        return nothing
    end
    next = Threads.Atomic{Int}(1)
    Threads.@threads for _ in 1:workers
        while (index = Threads.atomic_add!(next, 1)) <= length(items)
            work(items[index], arguments...)
        end
    end
    return nothing
end

function require_size(name::String, array::AbstractArray, expected::Int...)
    size(array) == expected || throw(DimensionMismatch("$name has size $(size(array)), not $expected"))
    return nothing
end
