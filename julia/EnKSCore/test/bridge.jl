@testset "bridge" begin
    received = Ref{Any}()
    EnKSCore.KERNELS["record"] = (arguments...) -> (received[] = deepcopy(arguments))
    EnKSCore.KERNELS["double"] = (doubled, values) -> (doubled .= 2 .* values)
    EnKSCore.KERNELS["fail"] = () -> error("first line\nsecond line")

    @testset "arrays are plain, with NumPy's shape reversed" begin
        memory = Float32.(1:8)
        GC.@preserve memory EnKSCore.execute("record f4:2x3@8 f4:@0 f8:0x5@0", UInt(pointer(memory)))
        matrix, scalar, nothing_at_all = received[]
        @test matrix isa Matrix{Float32}
        @test matrix == [3 6; 4 7; 5 8]
        @test scalar == fill(1.0f0)
        @test nothing_at_all isa Matrix{Float64}
        @test size(nothing_at_all) == (5, 0)
    end

    @testset "numbers keep their type and value" begin
        EnKSCore.execute("record bool:true int:-9223372036854775808 float:1e-05 float:-inf", 0)
        @test received[] === (true, typemin(Int64), 1.0e-5, -Inf)
    end

    @testset "with a base of zero, offsets are addresses" begin
        doubled, values = zeros(2), [1.0, 2.0]
        request = "double f8:2@$(UInt(pointer(doubled))) f8:2@$(UInt(pointer(values)))"
        GC.@preserve doubled values EnKSCore.execute(request, 0)
        @test doubled == [2, 4]
    end

    @testset "an unknown kernel is refused" begin
        @test_throws ArgumentError EnKSCore.execute("absent", 0)
    end

    @testset "the server answers each request in one line, and outlives a failure" begin
        mktemp() do path, shared
            write(shared, [0.0, 0.0, 1.5, 2.5])
            flush(shared)
            replies = IOBuffer()
            EnKSCore.serve(IOBuffer("32 fail\n32 double f8:2@0 f8:2@16\n"), replies, shared)
            @test split(String(take!(replies)), '\n'; keepempty = false) ==
                  ["ready $VERSION $(Threads.nthreads())", "error first line second line", "ok"]
            @test reinterpret(Float64, read(path)) == [3, 5, 1.5, 2.5]
        end
    end

    foreach(name -> delete!(EnKSCore.KERNELS, name), ("record", "double", "fail"))
end
