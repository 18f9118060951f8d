# Julia keeps what it compiles while it builds a package. Calling each kernel here, with the types that
# Python sends, saves every later process from compiling it again.

function call_every_kernel()
    path, observed, initial_mean, nu = zeros(Float32, 2, 2, 2), ones(Float32, 2, 2, 1), ones(Float32, 2, 2), zeros(2, 1)
    for wind in (zeros(Float32, 0, 0, 2, 0), zeros(Float32, 2, 2, 2, 1))
        model = (nu, wind, 0.1, 1.0, 1.0, 1.0, 0)
        advance_kernel(similar(observed), observed, model...)
        propagate_kernel(zeros(Float32, 2, 2, 1, 1), observed, zeros(2, 1, 1), [0.1], [1.0], wind, 0, true, 1)
        smooth_kernel(path, observed, initial_mean, model..., 1, 2, 1, 0, 1.5)
        smooth_kernel(path, observed, initial_mean, model..., 1, 2, 1, 0)
        solve_kernel(path, [0.0], zero(path), observed, initial_mean, model..., 1, true)
        product_kernel(similar(path), path, observed, model...)
    end
    for exact_shift in (false, true)
        model = (path, [1.0], ones(2, 5), nu, 1.0, 1.0, exact_shift)
        likelihood_kernel(zeros(4), zeros(2, 2), model..., true)
        sample_kernel(similar(path), model..., 1)
        precision_spectra_kernel(similar(path), model...)
    end
    reuse(() -> [0], :solver, nothing)  # replaces a workspace
    # A workspace has scratch for each thread of the process that made it.
    empty!(WORKSPACES)
end

function decode_every_argument()
    memory = zeros(1)
    arrays = ["$element:$(join(ones(Int, rank), 'x'))@0" for element in keys(ARRAY_ELEMENTS) for rank in 1:4]
    GC.@preserve memory for word in split("bool:true int:1 float:1.0 " * join(arrays, ' '))
        decode_argument(word, UInt(pointer(memory)))
    end
end

# A build that checks every index is for `Pkg.test`, whose one process would gain nothing.
# This is a function since a `ccall` in the `if` itself would have Julia compile its body in any case.
is_worth_precompiling() = ccall(:jl_generating_output, Cint, ()) == 1 && Base.JLOptions().check_bounds != 1

if is_worth_precompiling()
    call_every_kernel()
    decode_every_argument()
    precompile(serve, (Vector{String},))
end
