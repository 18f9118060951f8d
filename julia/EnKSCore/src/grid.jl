"""
    Grid(columns, rows; periodic = true)

Cells numbered eastward, then northward. Beyond an edge that is not periodic, the field
repeats its last value.
"""
struct Grid
    columns::Int
    rows::Int
    periodic::Bool
end

Grid(columns::Int, rows::Int; periodic::Bool = true) = Grid(columns, rows, periodic)

cell_count(grid::Grid) = grid.columns * grid.rows

@inline cell_at(grid::Grid, column::Int, row::Int) = column + (row - 1) * grid.columns

"The cell whose value stands at a place that may lie beyond an edge."
@inline function cell_for(grid::Grid, column::Int, row::Int)
    inside(i, count) = 1 <= i <= count ? i : grid.periodic ? mod1(i, count) : clamp(i, 1, count)
    return cell_at(grid, inside(column, grid.columns), inside(row, grid.rows))
end

function require_periodic(grid::Grid)
    grid.periodic || throw(ArgumentError("a smoother needs a periodic grid: give open edges a margin of missing cells"))
    return grid
end

function require_size(name::String, array::AbstractArray, expected::Int...)
    size(array) == expected || throw(DimensionMismatch("$name has size $(size(array)), not $expected"))
    return nothing
end
