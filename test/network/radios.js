// Run inside the radios' namespace: plays one scenario with the client library, and prints what happened as JSON.
import { setTimeout as pause } from 'node:timers/promises';
import { frameCount, gauge, group, scenario, speechOf, switchOn, until } from './crew.js';

/** One group call in which everybody asks for the floor at once and talks in turn. */
async function converse(radios, caller, isLossy) {
  for (const radio of radios) Object.assign(radio, { call: undefined, heard: [] });
  caller.follow(await caller.client.callGroup(group));
  await until('all are in the call', () => radios.every(({ call }) => call?.state === 'active'));
  await until('the platform has every answer', async () => (await gauge('mcptt_media_participants')) === radios.length);
  // A NAT lets nothing in before the radio has sent, and the platform repeats floor control but not speech.
  await pause(300);

  const sent = await Promise.all(radios.map((radio) => radio.call.talk(speechOf(radio))));
  await until('the floor is at rest', () =>
    radios.every(({ call }) => call.floor === 'U: has no permission' && call.talker === undefined),
  );
  if (!isLossy) await until('all is heard', () => radios.every(({ heard }) => heard.length >= 2 * frameCount));
  const result = {
    sent,
    preEstablished: radios.map(({ call }) => call.preEstablished),
    heard: radios.map(({ heard }) =>
      radios.map(({ number }) => heard.filter(([from]) => from === number).map(([, index]) => index)),
    ),
    turns: radios.map(({ heard }) => heard.filter(([from], at) => from !== heard[at - 1]?.[0]).length),
  };
  await Promise.all(radios.map(({ call }) => call.hangUp()));
  return result;
}

const radios = await switchOn(() => (scenario === 'pre-established' ? 'tcp' : 'udp'));
const withSession = { 'on-demand': [], 'pre-established': radios, lossy: radios.slice(1, 2) }[scenario];
await Promise.all(withSession.map(({ client }) => client.preEstablish()));
const calls = [];
for (const caller of radios.slice(0, { 'on-demand': 1, 'pre-established': 2, lossy: 3 }[scenario])) {
  calls.push(await converse(radios, caller, scenario === 'lossy'));
  await until(
    'the call has freed its ports',
    async () => (await gauge('mcptt_media_ports_in_use')) === 2 * withSession.length,
  );
}
await Promise.all(radios.map(({ client }) => client.close()));
await until('no port is in use', async () => (await gauge('mcptt_media_ports_in_use')) === 0);
console.log(JSON.stringify(calls));
