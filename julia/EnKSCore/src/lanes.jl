# Sixteen ensemble members as one SIMD value. The smoother's speed comes from holding a tile of
# sums in registers, which the loop vectoriser will not do unasked. LLVM splits these values
# where a processor's registers are narrower.

const LANES = 16
const Lanes = NTuple{LANES,VecElement{Float32}}

const VECTOR = "<$LANES x float>"
const INDICES = "<$LANES x i32>"
every_other(first) = "$INDICES <" * join(("i32 $i" for i in first:2:2LANES-1), ", ") * ">"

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
const FOLD = """
    %even = shufflevector $VECTOR %0, $VECTOR %1, $(every_other(0))
    %odd = shufflevector $VECTOR %0, $VECTOR %1, $(every_other(1))
    %sum = fadd $VECTOR %even, %odd
    ret $VECTOR %sum"""

@eval begin
    @inline splat(x::Float32) = Base.llvmcall($SPLAT, Lanes, Tuple{Float32}, x)
    @inline times(a::Lanes, b::Lanes) = Base.llvmcall($TIMES, Lanes, Tuple{Lanes,Lanes}, a, b)
    @inline times_plus(a::Lanes, b::Lanes, c::Lanes) =
        Base.llvmcall($TIMES_PLUS, Lanes, Tuple{Lanes,Lanes,Lanes}, a, b, c)
    # The sums of adjacent lanes: those of `a`, then those of `b`.
    @inline fold(a::Lanes, b::Lanes) = Base.llvmcall($FOLD, Lanes, Tuple{Lanes,Lanes}, a, b)
end

@inline times(a::Float32, b::Lanes) = times(splat(a), b)
@inline times_plus(a::Float32, b::Lanes, c::Lanes) = times_plus(splat(a), b, c)

@inline function lane_total(a::Lanes)
    @nexprs 4 _ -> (a = fold(a, a))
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
