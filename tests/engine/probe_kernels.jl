# Takes the place of EnKSCore's numerical code, around the real bridge.
module EnKSCore

function spin_for_ever()
    touch(ENV["PROBE_IS_SPINNING"])
    while true
        time_ns()
    end
end

const KERNELS = Dict{String,Function}(
    "add" => (total, values) -> (total .+= values),
    "shape" => (dims, values) -> (dims .= size(values)),
    "numbers" => (values, numbers...) -> (values .= numbers),
    "threads" => count -> (count .= Threads.nthreads()),
    "chatter" => done -> (println("error\n"^50_000); done .= 1),
    "throw" => () -> error("the matrix is singular"),
    "die" => () -> ccall(:raise, Cint, (Cint,), 9),
    "spin" => spin_for_ever,
)

include("bridge.jl")

end
