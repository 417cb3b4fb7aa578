import { releasedCommand, releaseNeeds } from '../support/release.ts';
import { kamailioCost } from './baselines/kamailio.ts';
import { browserRadios } from './browser-radios.ts';
import { commits } from './commits.ts';
import { delivery } from './delivery.ts';
import type { Figure, Finding } from './figures.ts';
import { largeHistory, recording } from './history.ts';
import { idleClients } from './idle.ts';
import { largestGroup, listeners } from './incident.ts';
import { latency } from './latency.ts';
import { locations } from './locations.ts';
import { registeredUsers, soak } from './memory.ts';
import { type Mode, patiently, type Plan, type Scenario } from './plan.ts';
import { highestRate } from './rate.ts';
import { events, groupCall, privateCall, procedures, release, tracing } from './signalling.ts';
import { Stand } from './stand.ts';
import { floor, speech } from './talk.ts';

type Report = (figure: Figure) => void;

const wants = (plan: Plan, ...some: Scenario[]) => some.some((scenario) => plan.only.includes(scenario));

type Found = (scenario: Scenario, findings: Finding | Finding[]) => void;

/** These share one platform, which refuses nothing for load. */
async function measureCost(mode: Mode, asked: Plan, found: Found) {
  const plan = patiently(asked);
  const kamailio = wants(plan, 'private', 'tracing', 'group', 'procedures') ? await kamailioCost(plan) : NaN;
  await Stand.run(mode, plan, async (stand) => {
    if (wants(plan, 'private')) found('private', await privateCall(stand, kamailio));
    if (wants(plan, 'commits') && mode === 'cluster') found('commits', await commits(stand));
    if (wants(plan, 'tracing'))
      found('tracing', await Stand.run(mode, plan, (other) => tracing(stand, other), { sample: 0 }));
    if (wants(plan, 'events'))
      found('events', await Stand.run(mode, plan, (other) => events(other, stand), { history: true }));
    if (wants(plan, 'private') && plan.release) {
      const command = releasedCommand();
      if (!command) throw new Error(`--release needs ${releaseNeeds}`);
      found('private', await Stand.run(mode, plan, (other) => release(stand, other), { command }));
    }
    if (wants(plan, 'group')) found('group', await groupCall(stand, kamailio));
    if (wants(plan, 'procedures')) found('procedures', await procedures(stand, kamailio));
    if (wants(plan, 'speech')) found('speech', await speech(stand));
    if (wants(plan, 'floor')) found('floor', await floor(stand));
  });
}

/** On a platform with its usual limits of overload. Latency needs the rate. */
function measureCapacity(mode: Mode, plan: Plan, found: Found) {
  return Stand.run(mode, plan, async (stand) => {
    const rate = await highestRate(stand);
    found('rate', rate);
    if (wants(plan, 'latency')) found('latency', await latency(stand, rate.value));
  });
}

/** Memory does not depend on who else is running, and much of these scenarios is waiting. So they run together. */
async function measureMemory(plan: Plan, report: Report) {
  const runs = plan.modes.flatMap((mode) =>
    Object.entries({ users: registeredUsers, soak })
      .map(([scenario, measure]) => ({ scenario: scenario as Scenario, measure }))
      .filter(({ scenario }) => wants(plan, scenario))
      .map(async ({ scenario, measure }) => report({ scenario, mode, ...(await measure(mode, plan)) })),
  );
  for (const run of await Promise.allSettled(runs)) if (run.status === 'rejected') throw run.reason;
}

export async function run(plan: Plan, report: Report) {
  for (const mode of plan.modes) {
    const found: Found = (scenario, findings) => [findings].flat().forEach((one) => report({ scenario, mode, ...one }));
    if (wants(plan, 'private', 'commits', 'tracing', 'events', 'group', 'procedures', 'speech', 'floor'))
      await measureCost(mode, plan, found);
    if (wants(plan, 'listeners')) found('listeners', await listeners(mode, plan));
    if (wants(plan, 'largest') && mode === 'cluster') found('largest', await largestGroup(patiently(plan)));
    if (wants(plan, 'radios')) found('radios', await browserRadios(mode, patiently(plan)));
    if (wants(plan, 'idle')) found('idle', await idleClients(mode, plan));
    if (wants(plan, 'locations')) found('locations', await locations(mode, patiently(plan)));
    if (wants(plan, 'delivery') && mode === 'cluster') found('delivery', await delivery(plan));
    if (wants(plan, 'recording') && mode === 'cluster') found('recording', await recording(patiently(plan)));
    if (wants(plan, 'history')) found('history', await largeHistory(mode, patiently(plan)));
    if (wants(plan, 'rate', 'latency')) await measureCapacity(mode, plan, found);
  }
  await measureMemory(plan, report);
}
