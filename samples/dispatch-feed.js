// Follows the platform's alarms for a dispatch system. It misses none, even while it or the platform is down.
//   MCPTT_URL=http://127.0.0.1:8080 MCPTT_TOKEN=$(mcptt status --token) node dispatch-feed.js cursor.txt
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

const { MCPTT_URL, MCPTT_TOKEN } = process.env;
const cursor = process.argv[2] ?? 'cursor.txt';

/** Put your system's call here. After a crash an event can come twice, with the same `id`. */
function handle(event) {
  if (event.type === 'history-gap') console.log('events may be missing: read /api/v1/alarms again');
  else console.log(new Date(event.at).toISOString(), event.type, event.user, event.by ?? '');
}

async function follow() {
  const headers = { authorization: `Bearer ${MCPTT_TOKEN}` };
  if (existsSync(cursor)) headers['last-event-id'] = readFileSync(cursor, 'utf8');
  // The platform sends something every 15 s, so a longer silence is a dead connection.
  const dead = new AbortController();
  const watchdog = setTimeout(() => dead.abort(), 45_000).unref();
  const response = await fetch(`${MCPTT_URL}/api/v1/events?type=alarm-*`, { headers, signal: dead.signal });
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
  console.log('following');
  let id;
  for await (const line of createInterface({ input: Readable.fromWeb(response.body) })) {
    watchdog.refresh();
    if (line.startsWith('id: ')) id = line.slice(4);
    if (line.startsWith('data: ')) handle(JSON.parse(line.slice(6)));
    if (line !== '' || id === undefined) continue;
    writeFileSync(`${cursor}.new`, id);
    renameSync(`${cursor}.new`, cursor);
  }
}

for (;;) {
  await follow().catch((error) => console.error(error.message));
  await sleep(2000);
}
