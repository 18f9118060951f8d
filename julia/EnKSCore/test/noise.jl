@testset "noise" begin
    @testset "Threefry-2x32-13 gives its known answers" begin
        @test EnKSCore.threefry(UInt64(0), 0x00000000, 0x00000000) == (0x9d1c5ec6, 0x8bd50731)
        @test EnKSCore.threefry(typemax(UInt64), 0xffffffff, 0xffffffff) == (0xfd36d048, 0x2d17272c)
        @test EnKSCore.threefry(0x0370734413198a2e, 0x243f6a88, 0x85a308d3) == (0xba3e4725, 0xf27d669e)
    end

    @testset "values have the moments and tails of a standard normal" begin
        count = 400_000
        for part in 1:2
            values = [Float64(EnKSCore.normal_pair(UInt64(7), 1, 1, cell)[part]) for cell in 1:count]
            for (power, moment, variance) in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96))
                @test abs(mean(values .^ power) - moment) < 4sqrt(variance / count)
            end
            @test abs(mean(abs.(values) .> 3) - 0.0027) < 4sqrt(0.0027 / count)
        end
    end

    @testset "values are uncorrelated across seeds, times, members and cells" begin
        draw(seed) = [EnKSCore.normal_pair(UInt64(seed), t, m, c)[i] for i in 1:2, t in 0:1, m in 1:3, c in 1:3]
        @test worst_error(draw, 2000, zeros(36), Matrix(1.0I, 36, 36)) < 5
    end

    @testset "the series are right to single precision" begin
        @test all(x -> isapprox(EnKSCore.series_log(x), log(x); rtol = 1e-6), Float32.(0.5 .^ (0:0.01:32)))
        off(x) = abs(complex(EnKSCore.series_cos_sin(x)...) - cis(2.0x))
        @test maximum(off, Float32.(-pi/2:0.001:pi/2)) < 2e-6
    end
end
