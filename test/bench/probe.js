// Loaded into each measured node. It does nothing until it gets a signal, and answers with a log line.
import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const answer = (fields) => console.log(JSON.stringify({ msg: 'probed', ...fields }));
let session;

process.on('SIGUSR2', () => {
  // Buffers that one collection finds dead are counted as free only after the next.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external, rss } = process.memoryUsage();
  answer({ live: heapUsed + external, resident: rss });
});

// Unlike --cpu-prof, this leaves out start-up and warm-up.
process.on('SIGURG', async () => {
  if (!session) {
    session = new Session();
    session.connect();
    await session.post('Profiler.enable');
    await session.post('Profiler.start');
    return answer({});
  }
  const { profile } = await session.post('Profiler.stop');
  session.disconnect();
  session = undefined;
  const file = join(tmpdir(), `mcptt-${process.pid}.cpuprofile`);
  writeFileSync(file, JSON.stringify(profile));
  answer({ file });
});
