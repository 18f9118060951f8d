# Localisation: the ensemble's covariance P, kept only between nearby cells, as T ∘ P.

# Lighter neighbours cost as much as the rest and change nothing measurable. The default taper keeps 13.
const SMALLEST_WEIGHT = 0.02

# The default taper's 12 neighbours are six opposite pairs, and so one pass over a field.
const PAIRS_AT_ONCE = 6

"Eq. 4.10 of Gaspari and Cohn (1999), at a distance given in half-widths."
function gaspari_cohn(ratio::Float64)
    ratio <= 1 && return @evalpoly(ratio, 1.0, 0.0, -5 / 3, 5 / 8, 1 / 2, -1 / 4)
    ratio < 2 && return @evalpoly(ratio, 4.0, -5.0, 5 / 3, 5 / 8, -1 / 2, 1 / 12) - 2 / (3ratio)
    return 0.0
end

"""
    Taper(grid, half_width)

The neighbours of a cell that the taper keeps. A covariance is symmetric, so only the cell itself
and one of each opposite pair are listed, and T ∘ P is a matrix of `[index in a Field, neighbour]`.
"""
struct Taper
    halo::HaloGrid
    offsets::Vector{NTuple{2,Int}}  # (east, north)
    shifts::Vector{Int}             # the same, as distances in a Field
    weights::Vector{Float32}
end

function Taper(grid::Grid, half_width::Float64)
    half_width > 0 || throw(ArgumentError("half_width must be positive"))
    weight(offset) = gaspari_cohn(hypot(offset...) / half_width)
    sizes = (require_periodic(grid).columns, grid.rows)
    # Round a periodic grid a cell counts once, by the shorter way, or half by each if they are equal.
    ways(offset) = 2^count(2 .* abs.(offset) .== sizes)
    east, north = floor.(Int, min.(2half_width, sizes .÷ 2))
    offsets = [(x, y) for y in 0:north for x in -east:east if (y, x) >= (0, 0) && weight((x, y)) >= SMALLEST_WEIGHT]
    weights = weight.(offsets) ./ ways.(offsets)
    while length(offsets) == 1 || (length(offsets) - 1) % PAIRS_AT_ONCE != 0
        push!(offsets, (0, 0))
        push!(weights, 0)
    end
    halo = HaloGrid(grid, reduce((reach, offset) -> max.(reach, abs.(offset)), offsets; init = (1, 1)))
    return Taper(halo, offsets, [x + y * halo.stride for (x, y) in offsets], weights)
end

blank_covariance(taper::Taper) = zeros(Float32, taper.halo.length, length(taper.offsets))

function ensemble_mean!(block::UnitRange{Int}, mean::Field, ensemble::Vector{Field})
    fill!(view(mean, block), 0)
    share = 1.0f0 / length(ensemble)
    for member in ensemble
        @inbounds @simd ivdep for i in block
            mean[i] = muladd(share, member[i], mean[i])
        end
    end
end

const MEMBERS_AT_ONCE = 4

"The rows `block` of T ∘ P, without its halo. Those of the fields must be filled."
function tapered_covariance!(block::UnitRange{Int}, covariance, taper::Taper, ensemble::Vector{Field}, mean::Field)
    fill!(view(covariance, block, :), 0)
    @inbounds for first in 1:MEMBERS_AT_ONCE:length(ensemble)
        # The mean has no anomaly, and so stands in for the members that a last group lacks.
        @nexprs 4 m -> (member_m = get(ensemble, first + m - 1, mean))
        for (k, shift) in enumerate(taper.shifts)
            weight = taper.weights[k] / (length(ensemble) - 1)
            @simd ivdep for i in block
                here, there, total = mean[i], mean[i+shift], 0.0f0
                @nexprs 4 m -> (total = muladd(member_m[i] - here, member_m[i+shift] - there, total))
                covariance[i, k] = muladd(weight, total, covariance[i, k])
            end
        end
    end
end

"Gershgorin's bound on the eigenvalues of T ∘ P, from its `row`-th row of cells."
function largest_row_sum(row::Int, covariance::Matrix{Float32}, taper::Taper, sums::Field)
    cells = index_of(taper.halo, 1, row):index_of(taper.halo, taper.halo.grid.columns, row)
    @inbounds for i in cells
        sums[i] = covariance[i, 1]
    end
    @inbounds for k in 2:length(taper.shifts)
        shift = taper.shifts[k]
        @simd ivdep for i in cells
            sums[i] += abs(covariance[i, k]) + abs(covariance[i-shift, k])
        end
    end
    return maximum(view(sums, cells))
end

"`target` = (T ∘ P) `source`. The halo of `source` must be filled, and that of `target` will be."
function covariance_product!(target::Field, covariance::Matrix{Float32}, taper::Taper, source::Field)
    add_pairs!(i -> @inbounds(covariance[i, 1] * source[i]), target, covariance, taper, source, 1)
    for done in 1+PAIRS_AT_ONCE:PAIRS_AT_ONCE:length(taper.shifts)-1
        add_pairs!(i -> @inbounds(target[i]), target, covariance, taper, source, done)
    end
    return fill_halo!(target, taper.halo)
end

"`target[i]` = `start(i)`, plus the terms of the six pairs of neighbours that follow the first `done`."
@inline function add_pairs!(start::F, target, covariance, taper::Taper, source, done::Int) where {F}
    @nexprs 6 k -> (shift_k = taper.shifts[done+k])
    @inbounds @simd ivdep for i in taper.halo.span
        ahead, behind = start(i), 0.0f0
        @nexprs 6 k -> begin
            ahead = muladd(covariance[i, done+k], source[i+shift_k], ahead)
            behind = muladd(covariance[i-shift_k, done+k], source[i-shift_k], behind)
        end
        target[i] = ahead + behind
    end
end
