-- Tables, strings and closures under the garbage collector, with a cache of longer-lived entries.
math.randomseed(1)

local function tree(depth)
    if depth == 0 then return {} end
    return { tree(depth - 1), tree(depth - 1) }
end

local function document(id)
    local words = {}
    for i = 1, math.random(2, 40) do words[i] = "w" .. math.random(50000) end
    local text = table.concat(words, " ")
    return { id = id, words = words, shape = tree(math.random(0, 3)),
             length = function() return #text end }
end

local cache, total = {}, 0
for id = 1, 70000 do
    local entry = document(id)
    cache[math.random(20000)] = entry
    total = total + entry.length()
end
print(total)
