# The way in from Python. A request is one line of words: a kernel's name, then its arguments.
#
#     propagate f4:2x3x4@0 f8:2@128 bool:true int:7 float:0.5
#
# An array is written `element:shape@offset`, with its shape in NumPy's order and its offset in
# bytes. The other side of this format is `encode_request` in `sinag/engine/base.py`.

import Mmap

const ARRAY_ELEMENTS = Dict("f4" => Float32, "f8" => Float64)
const NUMBER_TYPES = Dict("bool" => Bool, "int" => Int64, "float" => Float64)

"""
    execute(request, base_address)

Run the kernel that `request` names, on arrays that lie at their offsets from `base_address`.
Nothing is copied: the caller keeps that memory alive, and a kernel must keep no reference to it.
"""
function execute(request::AbstractString, base_address::Integer)
    words = split(request)
    name = first(words)
    haskey(KERNELS, name) || throw(ArgumentError("there is no kernel called $name"))
    arguments = Any[decode_argument(word, UInt(base_address)) for word in words[2:end]]
    KERNELS[name](arguments...)
    return nothing
end

function decode_argument(word::AbstractString, base_address::UInt)
    kind, text = split(word, ':')
    haskey(NUMBER_TYPES, kind) && return parse(NUMBER_TYPES[kind], text)
    shape, offset = split(text, '@')
    # NumPy's last axis is the contiguous one, and Julia's first.
    dims = Tuple(reverse(parse.(Int, split(shape, 'x'; keepempty = false))))
    return unsafe_wrap(Array, Ptr{ARRAY_ELEMENTS[kind]}(base_address + parse(UInt, offset)), dims)
end

"""
    serve(requests, replies, shared)

Answer each line of `requests` with one line on `replies`, `ok` or `error MESSAGE`, until there are
no more. A line is the present size of the file `shared`, then a request whose arrays lie in it.
"""
function serve(requests::IO, replies::IO, shared::IO)
    memory = UInt8[]
    send_line(replies, "ready $VERSION $(Threads.nthreads())")
    for line in eachline(requests)
        size_text, request = split(line, ' '; limit = 2)
        bytes = parse(Int, size_text)
        if bytes != length(memory)
            finalize(memory)
            memory = Mmap.mmap(shared, Vector{UInt8}, bytes, 0; grow = false)
        end
        send_line(replies, GC.@preserve memory attempt(request, UInt(pointer(memory))))
    end
    return nothing
end

"Serve on the descriptors of a socket and a file, inherited from Python. `stdout` stays free."
function serve(descriptors::Vector{String})
    socket, shared = parse.(Int, descriptors)
    return serve(fdio(socket), fdio(socket), fdio(shared))
end

function attempt(request::AbstractString, base_address::UInt)
    try
        execute(request, base_address)
        return "ok"
    catch failure
        return "error " * join(split(sprint(showerror, failure)), ' ')
    end
end

function send_line(io::IO, line::String)
    write(io, line * "\n")
    flush(io)
end
