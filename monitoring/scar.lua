-- A Wireshark dissector for SCAR: the RPC's packets, and the messages that they carry.
-- docs/protocol.md describes the format, and docs/monitoring.md how to use this.

local scar = Proto("scar", "SCAR")
scar.prefs.ports = Pref.range("Node ports", "7400-7431",
    "Tells requests from replies on a link whose opening was not captured", 65535)

local VERSION, HEADER_SIZE, TRAILER_SIZE = 1, 51, 8
local PAIRED, SIGNED = 1, 8
local CHECK, PUT = 2, 4
local OP_ACK = 32

local TYPES = {"HELLO", "REFUSE", "CHALLENGE", "CONNECT", "ACCEPT", "RESET", "DATAGRAM", "ACK",
    "BATCH", "FIRST", "SLICE"}
local KINDS = {"MAP", "READ", "COMMIT", "CALL", "COUNTERS", "VERIFY", "LOAD", "SCAN", "BACKUP",
    "ORDER"}
local STATUSES = {[0] = "OK", "ABORTED", "CONFLICT", "INVALID", "TOO_LARGE", "FULL", "RETRY",
    "UNAVAILABLE", "FORGOTTEN", "DENIED"}
local OP_STATUSES = {[0] = "OK", "LOCKED", "CHANGED", "EXPIRED", "SHORT", "FULL", "READ_ONLY"}
local STANDINGS = {[0] = "ENTERING", "OUTSIDE", "SERVING", "FENCING", "FENCED"}

-- A layout is the names of fields in their order. These are of the messages between lcores.
local ROW = "partition table_index key "
local OPS = {
    {"READ", "op_flags tag " .. ROW},
    {"LOCK", "op_flags tag " .. ROW .. "wts size"},
    {"VALIDATE", "op_flags tag " .. ROW .. "wts rts"},
    {"WRITE", "op_flags " .. ROW .. "wts rest", acked = "op_flags tag " .. ROW .. "wts rest"},
    {"UNLOCK", "op_flags " .. ROW .. "rts"},
    {"SYNC", "op_flags " .. ROW .. "wts rts"},
    {"READ_REPLY", "op_status tag wts rts epoch rest"},
    {"LOCK_REPLY", "op_status tag wts rts"},
    {"VALIDATE_REPLY", "op_status tag rts"},
    {"WRITE_REPLY", "op_status tag"},
    [64] = {"EPOCH", "epoch_flags epoch"},
    [65] = {"DRAINED", ""},
    [66] = {"PREPARED", "epoch_flags"},
    [67] = {"CATCHUP_ASK", "partition cursor"},
    [68] = {"CATCHUP_ROW", ROW .. "wts rts epoch rest"},
    [69] = {"CATCHUP_END", "partition sent cursor"},
    [70] = {"VERIFY_ASK", "partition first_hash last_hash"},
    [71] = {"VERIFY_DIGEST", "last_hash rows digest"},
    [72] = {"SYNCED", "epoch"},
    [73] = {"ACKNOWLEDGED", "epoch"},
}
local HEARTBEAT = "node standing wants_change copied retiring log_state view fingerprint founders \z
    incarnation log_id sent_ns hears grant_ns grant_incarnation prepared_through epoch durable \z
    acknowledged max_ts epoch_flags gossip gossip echo_incarnation echo_sent_ns"
local HANDSHAKES = {HELLO = "role proof padding", REFUSE = "body",
    CHALLENGE = "serial cookie ip port", CONNECT = "serial", ACK = "held"}
local IDENTITY = "client request_sequence born slot home "
local REQUESTS = {MAP = "", READ = "entries", COMMIT = IDENTITY .. "epoch entries",
    CALL = IDENTITY .. "procedure input", COUNTERS = "", VERIFY = "partition cursor",
    LOAD = "generator inflight duration_ms rate_per_s seed size input",
    SCAN = "table partition want size cursor", BACKUP = "epoch page",
    ORDER = "action node ip port ip port keep"}
local REPLIES = {MAP = "map", READ = "found", COUNTERS = "counters",
    VERIFY = "cursor rows digest compared differing", SCAN = "cursor count entries"}

-- Fields, by the name that follows "scar." in a filter.

local fields, widths, bits = {}, {}, {}

local function title(name)
    return (name:gsub("_", " "):gsub("^%l", string.upper))
end

local function numbers(width, display, names, values)
    for name in names:gmatch("%S+") do
        fields[name] = ProtoField["uint" .. 8 * width]("scar." .. name, title(name), display,
            values)
        widths[name] = width
    end
end

local function others(kind, names)
    for name in names:gmatch("%S+") do
        fields[name] = ProtoField[kind]("scar." .. name, title(name))
    end
end

local function flags(name, masks)
    numbers(1, base.HEX, name)
    bits[name] = {}
    for index, flag in ipairs(masks) do
        local field = ProtoField.bool("scar." .. name .. "." .. flag, title(flag), 8, nil,
            bit.lshift(1, index - 1))
        fields[name .. "." .. flag], bits[name][index] = field, field
    end
end

local op_names = {}
for number, op in pairs(OPS) do
    op_names[number] = op[1]
end

numbers(1, base.DEC, "version role node nodes lcores replicas tables primary placement \z
    prefix_size on_disk table_index sent wants_change copied retiring log_state want action")
numbers(2, base.DEC, "length window delay_us port partition partitions slot home \z
    oldest_version newest_version")
numbers(4, base.DEC, "stamp_us echo_us total tag size view count page inflight duration_ms \z
    rate_per_s")
numbers(4, base.HEX, "table procedure generator")
numbers(8, base.DEC, "number sequence ack serial request_sequence born epoch wts rts row_version \z
    rows counter_value incarnation sent_ns grant_ns grant_incarnation prepared_through durable \z
    acknowledged max_ts echo_incarnation echo_sent_ns")
numbers(8, base.HEX, "cluster link checksum mac proof cookie client cursor first_hash last_hash \z
    digest compared differing seed keep members reachable holders joining voters invited draining \z
    leaving fingerprint founders log_id hears gossip")
numbers(1, base.DEC, "type", TYPES)
numbers(1, base.DEC, "kind", KINDS)
numbers(1, base.DEC, "status", STATUSES)
numbers(1, base.DEC, "op", op_names)
numbers(1, base.DEC, "standing", STANDINGS)
flags("flags", {"paired", "urgent", "holding", "signed", "admin"})
flags("request_flags", {"snapshot", "repeat", "read_only"})
flags("reply_flags", {"serializable", "settled"})
flags("operations", {"fetch", "check", "put", "delete"})
flags("op_flags", {"shared", "exclusive", "committed", "check", "absent", "ack"})
flags("epoch_flags", {"full", "starved", "reserved", "forget", "busy", "pin"})
fields.op_status = ProtoField.uint8("scar.op_status", "Status", base.DEC, OP_STATUSES, 7)
widths.op_status = 1
fields.ip = ProtoField.ipv4("scar.ip", "Address")
widths.ip = 4
others("bytes", "value input body slice held padding")
others("string", "key protocol reason table_name counter release")
others("framenum", "request_in resend_of reassembled_in")
scar.fields = fields

local malformed = ProtoExpert.new("scar.malformed", "Does not parse", expert.group.MALFORMED,
    expert.severity.ERROR)
local resent = ProtoExpert.new("scar.resent", "Sent before", expert.group.SEQUENCE,
    expert.severity.NOTE)
scar.experts = {malformed, resent}

-- A reader walks a range, and raises TOO_SHORT at its end.

local TOO_SHORT = {}
local Reader = {}
Reader.__index = Reader

local function reader_of(range, tree)
    return setmetatable({range = range, tree = tree, at = 0}, Reader)
end

function Reader:left()
    return self.range:len() - self.at
end

function Reader:take(size)
    if size > self:left() then
        error(TOO_SHORT)
    end
    self.at = self.at + size
    return self.range:range(self.at - size, size)
end

function Reader:bytes(name, size)
    if size > 0 then
        self.tree:add(fields[name], self:take(size))
    end
end

function Reader:sized(name, width)
    self:bytes(name, self:take(width):le_uint())
end

-- Returns the value too, if it has at most 32 bits.
function Reader:number(name)
    local range = self:take(widths[name])
    local item = self.tree:add_le(fields[name], range)
    for _, flag in ipairs(bits[name] or {}) do
        item:add(flag, range)
    end
    return range:len() <= 4 and range:le_uint() or nil
end

-- The names in a layout that stand for more than a number.
local parts = {}

function Reader:read(layout)
    for name in layout:gmatch("%S+") do
        (parts[name] or Reader.number)(self, name)
    end
end

-- Reads one item of a list into a subtree.
function Reader:group(label, read)
    local outer, start = self.tree, self.at
    self.tree = outer:add(self.range:range(start, math.min(1, self:left())), label)
    read(self)
    self.tree:set_len(self.at - start)
    self.tree = outer
end

local function has(value, mask)
    return bit.band(value, mask) ~= 0
end

local function list_of(label, read)
    return function(reader)
        while reader:left() > 0 do
            reader:group(label, read)
        end
    end
end

for part, field in pairs({rest = "value", input = "input", body = "body", held = "held",
    padding = "padding", slice = "slice", cause = "reason"}) do
    parts[part] = function(reader) reader:bytes(field, reader:left()) end
end
for name, width in pairs({key = 2, value = 4, protocol = 1, reason = 1, table_name = 1,
    counter = 1}) do
    parts[name] = function(reader) reader:sized(name, width) end
end

parts.found = list_of("Row", function(reader) reader:read("row_version epoch value") end)
parts.counters = list_of("Counter", function(reader) reader:read("counter counter_value") end)
parts.entries = list_of("Entry", function(reader)
    local operations = reader:number("operations")
    reader:read("table key")
    reader:read(has(operations, CHECK) and "row_version" or "")
    reader:read(has(operations, PUT) and "value" or "")
end)

function parts.map(reader)
    local function repeated(label, count, layout)
        for index = 0, count - 1 do
            reader:group(label .. " " .. index, function() reader:read(layout) end)
        end
    end
    reader:read("view node")
    local nodes, lcores = reader:number("nodes"), reader:number("lcores")
    reader:read("replicas")
    local partitions, tables = reader:number("partitions"), reader:number("tables")
    reader:read("members reachable protocol reason")
    repeated("Node", nodes, "ip port")
    repeated("Partition", partitions + lcores, "holders joining primary")
    repeated("Table", tables, "table_name placement prefix_size")
    reader:read("voters invited draining leaving on_disk body")
end

-- What the first pass learns, since later ones visit frames in any order.

local servers, streams, requests, answered

function scar.init()
    servers = {}  -- by link: the end that accepted it
    streams = {}  -- by link and direction: its data packets, and messages being reassembled
    requests = {} -- by link and tag: the latest
    answered = {} -- by frame and tag: the request of a reply
end

-- Messages. Each function returns a word for the Info column.

local function read_op(reader)
    local op = OPS[reader:number("op")] or {"UNKNOWN", "body"}
    local acked = op.acked and reader:left() > 0 and has(reader.range:range(1, 1):uint(), OP_ACK)
    reader:read(acked and op.acked or op[2])
    return op[1]
end

local function read_request(reader, packet)
    local kind = reader:number("kind")
    reader:read("request_flags")
    local name = packet.link .. "/" .. reader:number("tag")
    if packet.is_new then
        requests[name] = {kind = kind, frame = packet.frame}
    end
    reader:read(REQUESTS[KINDS[kind]] or "body")
    return KINDS[kind] or "UNKNOWN"
end

local function read_reply(reader, packet)
    local status = STATUSES[reader:number("status")] or "UNKNOWN"
    reader:read("reply_flags")
    local tag = reader:number("tag")
    local name = packet.frame .. "/" .. tag
    reader:read("view epoch")
    if not packet.visited then
        answered[name] = requests[packet.link .. "/" .. tag]
    end
    local request = answered[name]
    if request then
        reader.tree:add(fields.kind, request.kind):set_generated()
        reader.tree:add(fields.request_in, request.frame):set_generated()
    end
    if status == "OK" then
        -- A resent reply may meet a later request with its tag.
        reader:read(request and not packet.is_resend and REPLIES[KINDS[request.kind]] or "body")
    else
        reader:read(status == "ABORTED" and "body" or "cause")
    end
    return status
end

local function read_heartbeat(reader)
    reader:read(HEARTBEAT)
    -- The first release tells no version.
    if reader:left() > 0 then
        reader:read("oldest_version newest_version")
        reader.tree:add(fields.release, reader:take(16))
    end
    return "HEARTBEAT"
end

-- Marks a range that `read` finds too short or too long.
local function parse(range, tree, read, packet)
    local reader = reader_of(range, tree)
    local parsed, result = pcall(read, reader, packet)
    if not parsed and result ~= TOO_SHORT then
        error(result, 0)
    end
    if not parsed or reader:left() > 0 then
        tree:add_proto_expert_info(malformed)
    end
    return parsed and result or "MALFORMED"
end

local function show_message(range, tree, packet)
    local item = tree:add(range, "Message")
    local word = parse(range, item, packet.read_message, packet)
    item:append_text(": " .. word)
    if not packet.counts[word] then
        table.insert(packet.words, word)
    end
    packet.counts[word] = (packet.counts[word] or 0) + 1
end

-- Data packets.

local function read_batch(reader, packet)
    repeat
        local size = reader:take(1):uint()
        if size >= 128 then
            size = size - 128 + 128 * reader:take(1):uint()
        end
        if size == 0 then
            error(TOO_SHORT)
        end
        show_message(reader:take(size), reader.tree, packet)
    until reader:left() == 0
end

-- Joins the slices that follow each FIRST, in whatever order they were captured.
local function reassemble(stream, latest)
    for first, message in pairs(stream.open) do
        local piece = stream.packets[first + #message.pieces]
        while piece and piece.bytes and message.missing > 0 do
            table.insert(message.pieces, piece.bytes)
            message.missing = message.missing - #piece.bytes
            piece.bytes, piece.message = nil, message
            piece = stream.packets[first + #message.pieces]
        end
        if message.missing <= 0 then
            message.frame, stream.open[first] = latest.frame, nil
        end
    end
end

local function read_slice(reader, packet)
    local total = packet.type == "FIRST" and reader:number("total")
    local slice, record = reader:take(math.max(1, reader:left())), packet.record
    reader.tree:add(fields.slice, slice)
    if packet.is_new then
        record.bytes = slice:raw(0)
        packet.stream.open[packet.sequence] = total and {missing = total, pieces = {}} or nil
        reassemble(packet.stream, record)
    end
    local message = record.message
    if message and message.frame == packet.frame then
        local whole = ByteArray.new(table.concat(message.pieces), true):tvb("Reassembled message")
        show_message(whole:range(), reader.tree, packet)
    elseif message and message.frame then
        reader.tree:add(fields.reassembled_in, message.frame):set_generated()
    end
end

local function follow_stream(packet, tree)
    local name = packet.link .. "/" .. packet.source
    streams[name] = streams[name] or {packets = {}, open = {}}
    local packets = streams[name].packets
    packet.stream, packet.is_new = streams[name], packets[packet.sequence] == nil
    packets[packet.sequence] = packets[packet.sequence] or {frame = packet.frame}
    packet.record = packets[packet.sequence]
    packet.is_resend = packet.record.frame ~= packet.frame
    if packet.is_resend then
        tree:add(fields.resend_of, packet.record.frame):set_generated()
        tree:add_proto_expert_info(resent)
    end
end

local function is_node_port(port)
    for low, high in tostring(scar.prefs.ports):gmatch("(%d+)%-?(%d*)") do
        if port >= tonumber(low) and port <= (tonumber(high) or tonumber(low)) then
            return true
        end
    end
    return false
end

local function choose_reader(packet, pinfo)
    local server = servers[packet.link]
    if has(packet.flags, PAIRED) then
        return read_op
    elseif server then
        return server == packet.source and read_reply or read_request
    end
    return is_node_port(pinfo.src_port) and read_reply or read_request
end

local function show_payload(range, tree, packet, pinfo)
    if packet.type == "DATAGRAM" then
        packet.read_message = read_heartbeat
        show_message(range, tree, packet)
    elseif packet.is_data then
        packet.read_message = choose_reader(packet, pinfo)
        follow_stream(packet, tree)
        parse(range, tree, packet.type == "BATCH" and read_batch or read_slice, packet)
    else
        parse(range, tree, function(reader) reader:read(HANDSHAKES[packet.type] or "") end)
    end
end

local function read_header(reader, pinfo)
    local packet = {frame = pinfo.number, visited = pinfo.visited, words = {}, counts = {}}
    local source = tostring(pinfo.src) .. ":" .. pinfo.src_port
    local destination = tostring(pinfo.dst) .. ":" .. pinfo.dst_port
    reader:take(2)
    packet.version = reader:number("version")
    local number = reader:number("type")
    reader:read("length")
    packet.flags = reader:number("flags")
    packet.type, packet.is_data = TYPES[number] or "UNKNOWN", number >= 9 and number <= #TYPES
    reader:read(has(packet.flags, SIGNED) and number >= 8 and "number" or "cluster")
    reader:read("link sequence ack window stamp_us echo_us delay_us")
    packet.sequence = reader.range:range(23, 8):le_uint64():tonumber()

    -- All the paired links of a view have one id.
    local ends = source < destination and source .. destination or destination .. source
    packet.source, packet.link = source, ends .. reader.range:range(15, 8):bytes():tohex()
    if packet.type == "CONNECT" or packet.type == "ACCEPT" then
        servers[packet.link] = packet.type == "ACCEPT" and source or destination
    end
    return packet
end

local function summary(packet)
    local words = {}
    for index, word in ipairs(packet.words) do
        words[index] = packet.counts[word] > 1 and word .. " x" .. packet.counts[word] or word
    end
    return packet.type .. (packet.is_data and " " .. packet.sequence or "") ..
        (packet.is_resend and " (resent)" or "") ..
        (#words > 0 and ": " .. table.concat(words, ", ") or "")
end

local function dissect(buffer, pinfo, root)
    local size = buffer:reported_len()
    if buffer:len() < HEADER_SIZE or size < HEADER_SIZE + TRAILER_SIZE or
        buffer:raw(0, 2) ~= "SC" or buffer(4, 2):le_uint() ~= size then
        return 0
    end
    local tree = root:add(scar, buffer())
    local packet = read_header(reader_of(buffer(0, HEADER_SIZE), tree), pinfo)
    if packet.version == VERSION and buffer:len() == size then
        show_payload(buffer(HEADER_SIZE, size - HEADER_SIZE - TRAILER_SIZE), tree, packet, pinfo)
        tree:add_le(has(packet.flags, SIGNED) and fields.mac or fields.checksum,
            buffer(size - TRAILER_SIZE, TRAILER_SIZE))
    end
    pinfo.cols.protocol = "SCAR"
    pinfo.cols.info = summary(packet)
    return size
end

scar.dissector = dissect
scar:register_heuristic("udp", function(buffer, pinfo, root)
    return dissect(buffer, pinfo, root) > 0
end)
DissectorTable.get("udp.port"):add("7400-7431", scar)
