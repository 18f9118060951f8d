# Sixteen ensemble members as one SIMD value. The smoother's speed comes from holding a tile of
# sums in registers, which the loop vectoriser will not do unasked. LLVM splits these values
# where a processor's registers are narrower.

const LANES = 16
const Lanes = NTuple{LANES,VecElement{Float32}}

const VECTOR = "<$LANES x float>"
const INDICES = "<$LANES x i32>"

const SPLAT = """
    %one = insertelement $VECTOR undef, float %0, i32 0
    %all = shufflevector $VECTOR %one, $VECTOR undef, $INDICES zeroinitializer
    ret $VECTOR %all"""
const TIMES = """
    %product = fmul $VECTOR %0, %1
    ret $VECTOR %product"""
const TIMES_PLUS = """
    %product = fmul contract $VECTOR %0, %1
    %sum = fadd contract $VECTOR %product, %2
    ret $VECTOR %sum"""

@eval begin
    @inline splat(x::Float32) = Base.llvmcall($SPLAT, Lanes, Tuple{Float32}, x)
    @inline times(a::Lanes, b::Lanes) = Base.llvmcall($TIMES, Lanes, Tuple{Lanes,Lanes}, a, b)
    @inline times_plus(a::Lanes, b::Lanes, c::Lanes) =
        Base.llvmcall($TIMES_PLUS, Lanes, Tuple{Lanes,Lanes,Lanes}, a, b, c)
end

# `fold(a, b, Val(bit))` adds the lanes whose numbers differ in `bit`: those of `a` where the bit is
# clear and those of `b` where it is set. That takes one blend and one true shuffle.
for bit in (1, 2, 4, 8)
    pick(flip) = join(("i32 $(xor(lane, flip) + LANES * (lane & bit != 0))" for lane in 0:LANES-1), ", ")
    code = """
        %own = shufflevector $VECTOR %0, $VECTOR %1, $INDICES <$(pick(0))>
        %other = shufflevector $VECTOR %0, $VECTOR %1, $INDICES <$(pick(bit))>
        %sum = fadd $VECTOR %own, %other
        ret $VECTOR %sum"""
    @eval @inline fold(a::Lanes, b::Lanes, ::Val{$bit}) = Base.llvmcall($code, Lanes, Tuple{Lanes,Lanes}, a, b)
end

@inline times(a::Float32, b::Lanes) = times(splat(a), b)
@inline times_plus(a::Float32, b::Lanes, c::Lanes) = times_plus(splat(a), b, c)

@inline function lane_total(a::Lanes)
    @nexprs 4 round -> (a = fold(a, a, Val(1 << (round - 1))))
    return a[1].value
end

"The `chunk`-th sixteen of the values that follow the first `offset` of `array`."
@inline function load(array::Array{Float32}, offset::Int, chunk::Int)
    @boundscheck checkbounds(array, offset + (chunk - 1) * LANES .+ (1:LANES))
    return GC.@preserve array unsafe_load(Ptr{Lanes}(pointer(array) + 4offset), chunk)
end

@inline function store!(array::Array{Float32}, offset::Int, chunk::Int, value::Lanes)
    @boundscheck checkbounds(array, offset + (chunk - 1) * LANES .+ (1:LANES))
    GC.@preserve array unsafe_store!(Ptr{Lanes}(pointer(array) + 4offset), value, chunk)
    return nothing
end
