import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child } from '../../support/servers.ts';
import { sippPort } from '../../support/sipp.ts';
import { cpuOf, medianOf, sum } from '../cpu.ts';
import { completed, exchange } from '../load.ts';
import type { Plan } from '../plan.ts';
import { callsIn } from '../stand.ts';

const here = (name: string) => join(import.meta.dirname, name);

/** Microseconds of CPU, in all of Kamailio's processes, for one call at the rate at which ours are made. */
export async function kamailioCost(plan: Plan) {
  const [proxy, caller, callee] = [await sippPort(), await sippPort(), await sippPort()];
  const server = `udp:127.0.0.1:${proxy}`;
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-kamailio-'));
  const words = ['-f', here('kamailio.cfg'), '-l', server, '-A', `CALLEE="sip:127.0.0.1:${callee}"`, '-Y', folder];
  const kamailio = new Child(
    'kamailio',
    [...words, ...'-DD -E -x tlsf -X tlsf -m 256 -M 16'.split(' ')],
    /Listening on/,
  );
  const call = async (calls: number) =>
    completed(
      await exchange(
        { scenario: here('caller.xml'), server, port: caller, calls, rate: plan.rate, limit: 100 },
        { scenario: here('callee.xml'), port: callee, calls },
      ),
    );
  try {
    await kamailio.started;
    await call(Math.ceil(callsIn(plan) / 6));
    const main = `${kamailio.process.pid}`;
    const pids = [main, ...execFileSync('pgrep', ['-P', main], { encoding: 'utf8' }).trim().split('\n')].map(Number);
    const { each } = await medianOf(plan.runs, async () => {
      const before = sum(pids.map(cpuOf));
      const calls = await call(callsIn(plan));
      return { each: (sum(pids.map(cpuOf)) - before) / calls };
    });
    return each;
  } finally {
    await kamailio.terminate();
    rmSync(folder, { recursive: true, force: true });
  }
}
