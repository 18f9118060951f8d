# Ensemble covariances between a cell and its neighbours, and products with them. These two
# kernels are most of the smoother's time. Each works on several lags at once, so that a value
# loaded from a neighbour is used several times.

# Lighter neighbours cost as much as the rest and change nothing measurable. The default taper keeps 13.
const SMALLEST_WEIGHT = 0.02

# Three lags by seven neighbours, or by seven SIMD values of members, fill 21 of 32 registers.
const LAGS_AT_ONCE = 3
const GROUP = 7

# A group's covariances are stored as [8 neighbours, 4 lags]: two SIMD values.
const LAG_STRIDE = 8
const GROUP_STRIDE = 2LANES

"Eq. 4.10 of Gaspari and Cohn (1999), at a distance given in half-widths."
function gaspari_cohn(ratio::Float64)
    ratio <= 1 && return @evalpoly(ratio, 1.0, 0.0, -5 / 3, 5 / 8, 1 / 2, -1 / 4)
    ratio < 2 && return @evalpoly(ratio, 4.0, -5.0, 5 / 3, 5 / 8, -1 / 2, 1 / 12) - 2 / (3ratio)
    return 0.0
end

"Each cell's neighbours, in groups, and their weights, already divided by members − 1."
struct Taper
    groups::Int
    neighbours::Array{Int32,3}  # [place in group, group, cell]
    weights::Array{Float32,3}   # [place in group, lag, group]
end

function Taper(grid::Grid, half_width::Float64, members::Int)
    half_width > 0 || throw(ArgumentError("half_width must be positive"))
    weight(east, north) = gaspari_cohn(hypot(east, north) / half_width)
    offsets = [
        (east, north) for north in offsets_within(2half_width, grid.rows, grid.periodic) for
        east in offsets_within(2half_width, grid.columns, grid.periodic) if
        weight(east, north) >= SMALLEST_WEIGHT
    ]
    groups, absent = cld(length(offsets), GROUP), cell_count(grid) + 1
    neighbours = fill(Int32(absent), GROUP, groups, cell_count(grid))
    weights = zeros(Float32, LAG_STRIDE, GROUP_STRIDE ÷ LAG_STRIDE, groups)
    for (index, (east, north)) in enumerate(offsets)
        group, place = fldmod1(index, GROUP)
        weights[place, :, group] .= weight(east, north) / (members - 1)
        for row in 1:grid.rows, column in 1:grid.columns
            grid.periodic || (1 <= column + east <= grid.columns && 1 <= row + north <= grid.rows) || continue
            neighbours[place, group, cell_at(grid, column, row)] =
                cell_at(grid, mod1(column + east, grid.columns), mod1(row + north, grid.rows))
        end
    end
    return Taper(groups, neighbours, weights)
end

function offsets_within(distance::Float64, count::Int, periodic::Bool)
    reach = floor(Int, min(distance, count))
    # Round a periodic grid, each cell counts once, by the shorter way.
    back, on = periodic ? ((count - 1) ÷ 2, count ÷ 2) : (count - 1, count - 1)
    return -min(reach, back):min(reach, on)
end

"""
    covariances!(result, taper, window, cell, ensembles, offsets)

Tapered covariances between the members that follow each of `offsets` in `ensembles` and the
anomalies at the neighbours of `cell`, laid out like `taper.weights`.
"""
@generated function covariances!(result, taper, window, cell, ensembles, offsets::NTuple{L,Int}) where {L}
    # Four rounds of `fold` turn sixteen SIMD values into one that holds their sixteen totals.
    function folded(sums, bit = 1)
        bit == LANES && return sums[1]
        return folded([:(fold($a, $b, Val($bit))) for (a, b) in Iterators.partition(sums, 2)], 2bit)
    end
    name(lag, place) = lag <= L && place <= GROUP ? Symbol(:sum_, lag, :_, place) : :zero
    stores = map(0:cld(L, 2)-1) do half
        totals = folded([name(2half + lag, place) for lag in 1:2 for place in 1:LAG_STRIDE])
        :(store!(result, at, $(half + 1), times($totals, load(taper.weights, at, 1))))
    end
    return quote
        anomalies, zero = window.anomalies, splat(0.0f0)
        @inbounds for group in 1:taper.groups
            @nexprs $GROUP place -> (neighbour_place = cell_offset(window, taper.neighbours[place, group, cell]))
            @nexprs $L lag -> @nexprs $GROUP place -> (sum_lag_place = zero)
            for chunk in chunks(window)
                @nexprs $L lag -> (state_lag = load(ensembles, offsets[lag], chunk))
                @nexprs $GROUP place -> begin
                    anomaly = load(anomalies, neighbour_place, chunk)
                    @nexprs $L lag -> (sum_lag_place = times_plus(state_lag, anomaly, sum_lag_place))
                end
            end
            at = (group - 1) * GROUP_STRIDE
            $(stores...)
        end
        return nothing
    end
end

"""
    add_products!(ensembles, offsets, covariances, first, stride, taper, window, cell, weights, Val(width))

To the members that follow each of `offsets`, add the sum over the neighbours of `cell` of
covariance × `weights`. The covariances follow `first`, with `stride` values to a group;
members are taken `width` SIMD values at a time.
"""
@generated function add_products!(
    ensembles,
    offsets::NTuple{L,Int},
    covariances,
    first,
    stride,
    taper,
    window,
    cell,
    weights,
    ::Val{W},
) where {L,W}
    return quote
        @inbounds for pass in 0:(window.padded÷$(W * LANES)-1)
            start = pass * $(W * LANES)
            @nexprs $L lag -> @nexprs $W k -> (sum_lag_k = load(ensembles, offsets[lag] + start, k))
            for group in 1:taper.groups, place in 1:GROUP
                neighbour = cell_offset(window, taper.neighbours[place, group, cell]) + start
                at = first + (group - 1) * stride + place - LAG_STRIDE
                @nexprs $L lag -> (covariance_lag = splat(covariances[at+lag*LAG_STRIDE]))
                @nexprs $W k -> begin
                    weight = load(weights, neighbour, k)
                    @nexprs $L lag -> (sum_lag_k = times_plus(covariance_lag, weight, sum_lag_k))
                end
            end
            @nexprs $L lag -> @nexprs $W k -> store!(ensembles, offsets[lag] + start, k, sum_lag_k)
        end
        return nothing
    end
end
