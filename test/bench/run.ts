import { kamailioCost } from './baselines/kamailio.ts';
import type { Figure, Finding } from './figures.ts';
import { latency } from './latency.ts';
import { registeredUsers, soak } from './memory.ts';
import type { Mode, Plan, Scenario } from './plan.ts';
import { highestRate } from './rate.ts';
import { groupCall, privateCall, procedures, tracing } from './signalling.ts';
import { Stand } from './stand.ts';
import { floor, speech } from './talk.ts';

type Report = (figure: Figure) => void;

const wants = (plan: Plan, ...some: Scenario[]) => some.some((scenario) => plan.only.includes(scenario));

/** The scenarios that share one platform. Tracing is judged by the private call, and latency needs the rate. */
async function measureSpeed(mode: Mode, plan: Plan, report: Report) {
  const found = (scenario: Scenario, findings: Finding | Finding[]) =>
    [findings].flat().forEach((finding) => report({ scenario, mode, ...finding }));
  const kamailio = wants(plan, 'private', 'tracing', 'group', 'procedures') ? await kamailioCost(plan) : NaN;
  const untraced =
    wants(plan, 'tracing') && (await Stand.run(mode, plan, (stand) => privateCall(stand, kamailio, 'untraced'), 0));
  await Stand.run(mode, plan, async (stand) => {
    if (wants(plan, 'private', 'tracing')) {
      const traced = await privateCall(stand, kamailio);
      found('private', traced);
      if (untraced) found('tracing', tracing(traced, untraced));
    }
    if (wants(plan, 'group')) found('group', await groupCall(stand, kamailio));
    if (wants(plan, 'procedures')) found('procedures', await procedures(stand, kamailio));
    if (wants(plan, 'speech')) found('speech', await speech(stand));
    if (wants(plan, 'floor')) found('floor', await floor(stand));
    if (wants(plan, 'rate', 'latency')) {
      const rate = await highestRate(stand);
      found('rate', rate);
      if (wants(plan, 'latency')) found('latency', await latency(stand, rate.value));
    }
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
  if (plan.only.some((scenario) => scenario !== 'users' && scenario !== 'soak')) {
    for (const mode of plan.modes) await measureSpeed(mode, plan, report);
  }
  await measureMemory(plan, report);
}
