# Sharing work among threads. An item's result never depends on which task took it.

"Call `work(item, arguments...)` for every item. Threads take the next one as they come free."
function in_parallel(work::F, items::AbstractVector, arguments::Vararg{Any,N}) where {F,N}
    return share(items, Threads.nthreads()) do _, item
        work(item, arguments...)
    end
end

"Call `work(task, item)` for every item, on up to `tasks` tasks. `task` numbers one, and so its scratch memory."
function share(work::F, items::AbstractVector, tasks::Int) where {F}
    if min(tasks, length(items)) <= 1
        foreach(item -> work(1, item), items)
        return nothing
    end
    next = Threads.Atomic{Int}(1)
    function drain(task::Int)
        while (index = Threads.atomic_add!(next, 1)) <= length(items)
            work(task, items[index])
        end
    end
    # The caller works too. From Julia 1.12 it has a thread of its own, which would otherwise spin on a core.
    @sync begin
        for task in 2:min(tasks, length(items))
            Threads.@spawn drain(task)
        end
        drain(1)
    end
    return nothing
end

"`range` cut into consecutive blocks of `size` values, the last of which may be shorter."
blocks_of(range::UnitRange{Int}, size::Int) = [start:min(start + size - 1, last(range)) for start in range[1:size:end]]
