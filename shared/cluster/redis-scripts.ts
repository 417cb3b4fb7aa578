import { readableFormats } from './format.ts';

/**
 * A full Redis refuses a script only if the script's first write could add data. A script that begins with this delete
 * of a key that does not exist is never refused. So leases, releases and emergencies go on, while cores refuse new calls.
 */
export const allowWhenFull = `redis.call('DEL', KEYS[1] .. ':none')`;

/**
 * A shard is a hash of records and a sorted set of those that are listings. The record `lease` is
 * `format epoch nonce revision until`. Numbers stay text where they can: Lua prints only 14 digits.
 */
const prelude = `${allowWhenFull}
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function readLease(key)
  local text = redis.call('HGET', key, 'lease')
  if not text then return end
  local format, epoch, nonce, revision, held = string.match(text, '^([${readableFormats.join('')}]) (%d+) (%S+) (%d+) (%d+)$')
  if not epoch then
    error({ err = key .. ' has format ' .. string.match(text, '^%S*') .. ', and this release reads ${readableFormats.join(' and ')}' })
  end
  return epoch, nonce, revision, tonumber(held), format
end
local function lease(format, epoch, nonce, revision, hold)
  return string.format('%s %s %s %s %.0f', format, epoch, nonce, revision, now + hold)
end`;

/**
 * KEYS: the hash. ARGV: nonce, hold, the format of a new shard, the nodes whose leases may be taken.
 * Returns the epoch, revision and format, or nothing. A lease that lasts far longer than the one asked for was written
 * before Redis's clock was set back, and is not waited for. Its owner, if it lives, is fenced.
 */
export const claimScript = `${prelude}
local epoch, nonce, revision, held, format = readLease(KEYS[1])
if nonce ~= ARGV[1] then
  for at = 4, #ARGV do
    if nonce and string.match(nonce, '^(.*)/') == ARGV[at] then held = 0 end
  end
  if epoch and held > now and held <= now + math.max(2 * ARGV[2], 10000) then return false end
  epoch = string.format('%.0f', math.max((epoch or 0) + 1, time[1] * 1000000 + time[2]))
end
revision, format = revision or '0', format or ARGV[3]
redis.call('HSET', KEYS[1], 'lease', lease(format, epoch, ARGV[1], revision, ARGV[2]))
return { epoch, revision, format }`;

/**
 * Commits any number of shards. KEYS: each one's hash and set. ARGV for each: `epoch nonce base revision hold mode format
 * written deleted`, then the names and values that are written, then the names that are deleted. The mode is `c` for
 * changes, `w` for `Commit.whole` and `f` for `Commit.converts`.
 * Returns one letter for each shard: committed, fenced or lost.
 */
export const commitScript = `${prelude}
local verdicts, at = {}, 1
for shard = 1, #KEYS / 2 do
  local hash, listings = KEYS[2 * shard - 1], KEYS[2 * shard]
  local epoch, nonce, base, revision, hold, mode, format, written, deleted =
    string.match(ARGV[at], '(%d+) (%S+) (%d+) (%d+) (%d+) (%a) (%d) (%d+) (%d+)')
  local first = at + 1
  local middle = first + 2 * written
  at = middle + deleted
  local storedEpoch, storedNonce, storedRevision = readLease(hash)
  local ours = storedEpoch == epoch and storedNonce == nonce
  local verdict = 'c'
  if not ours and storedEpoch and tonumber(storedEpoch) >= tonumber(epoch) then
    verdict = 'f'
  elseif ours and tonumber(storedRevision) >= tonumber(revision) then
    if storedRevision == revision then redis.call('HSET', hash, 'lease', lease(format, epoch, nonce, revision, hold)) end
  elseif mode == 'w' or (ours and storedRevision == base) then
    local text = lease(format, epoch, nonce, revision, hold)
    if mode ~= 'c' then redis.call('UNLINK', hash, listings) end
    redis.call('HSET', hash, 'lease', text, unpack(ARGV, first, math.min(first + 4000, middle) - 1))
    for from = first + 4000, middle - 1, 4000 do
      redis.call('HSET', hash, unpack(ARGV, from, math.min(from + 4000, middle) - 1))
    end
    for from = middle, at - 1, 4000 do
      redis.call('HDEL', hash, unpack(ARGV, from, math.min(from + 4000, at) - 1))
    end
    for name = first, middle - 1, 2 do
      if string.byte(ARGV[name]) == 108 then redis.call('ZADD', listings, 0, ARGV[name]) end
    end
    for name = middle, at - 1 do
      if string.byte(ARGV[name]) == 108 then redis.call('ZREM', listings, ARGV[name]) end
    end
  else
    verdict = 'l'
  end
  verdicts[shard] = verdict
end
return table.concat(verdicts)`;

/** KEYS: the hash of heartbeats. ARGV: node, its heartbeat or nothing, the nodes that are gone. */
export const beatScript = `${allowWhenFull}
if ARGV[2] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) end
if #ARGV > 2 then redis.call('HDEL', KEYS[1], unpack(ARGV, 3)) end
redis.call('PEXPIRE', KEYS[1], 60000)
return redis.call('HVALS', KEYS[1])`;
