-- The keys learned from traffic. As in wizesniff/security/learned.py, a key makes room only for one as well proven.
-- Wireshark dissects a frame again at each click, so each change is kept with the number of the frame that made it,
-- and a look-up sees only what came before.
local tables = require("tables")

local learned = {}
local Store = {}
Store.__index = Store

-- The keys of one kind and id. `lessons` has the `key`, `standing` and last `use` of each, newest first.
function learned.new()
    return setmetatable({ lessons = {}, history = {}, uses = 0 }, Store)
end

-- Newest first, or nil.
function Store:keys_before(number)
    local history = self.history
    local low, high = 0, #history
    while low < high do
        local middle = math.ceil((low + high) / 2)
        if history[middle].number < number then
            low = middle
        else
            high = middle - 1
        end
    end
    return history[low]
end

function Store:find(key)
    for index, lesson in ipairs(self.lessons) do
        if lesson.key == key then
            return lesson, index
        end
    end
end

function Store:shelve(lesson, standing, number)
    self.uses = self.uses + 1
    lesson.standing, lesson.use = math.max(lesson.standing or standing, standing), self.uses
    local peers, stalest = 0, nil
    for index, other in ipairs(self.lessons) do
        if other.standing == lesson.standing then
            peers = peers + 1
            stalest = stalest and self.lessons[stalest].use < other.use and stalest or index
        end
    end
    if peers > tables.MAX_LEARNED_PER_ID then
        table.remove(self.lessons, stalest)
    end
    local keys = { number = number }
    for index, other in ipairs(self.lessons) do
        keys[index] = other.key
    end
    if table.concat(keys) ~= table.concat(self.history[#self.history] or {}) then
        self.history[#self.history + 1] = keys
    end
end

-- A key that is known already becomes the newest, and never loses standing.
function Store:add(key, standing, number)
    local lesson, index = self:find(key)
    table.insert(self.lessons, 1, lesson and table.remove(self.lessons, index) or { key = key })
    self:shelve(self.lessons[1], standing, number)
end

-- The key verified a frame. One that was not learned is passed over.
function Store:prove(key, number)
    local lesson = self:find(key)
    if lesson and not (lesson.standing == tables.STANDINGS.PROVEN and lesson.use == self.uses) then
        self:shelve(lesson, tables.STANDINGS.PROVEN, number)
    end
end

return learned
