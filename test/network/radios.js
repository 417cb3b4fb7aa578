// Run inside the radios' namespace: plays one scenario with the client library, and prints what happened as JSON.
// It uses the compiled library, which starts several times faster than the source.
import { setTimeout as pause } from 'node:timers/promises';
import { Client } from '../../dist/nodes/client/index.js';

const [scenario, server, metrics, password] = process.argv.slice(2);
const group = 'sip:fire@example.org';
const frameCount = 20;

async function until(what, isSo) {
  for (const deadline = Date.now() + 40_000; !(await isSo()); await pause(25))
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}`);
}

/** Ann, Bob and Cy. Each notes the speech that it hears as `talker:frame`. */
async function switchOn(transport) {
  return Promise.all(
    ['ann', 'bob', 'cy'].map(async (name, number) => {
      const client = new Client({
        user: `sip:${name}@example.org`,
        password,
        servers: [`${transport}:${server}`],
        octetAligned: name === 'bob',
      });
      const radio = {
        ...{ name, number, client, call: undefined, heard: [] },
        follow(call) {
          radio.call = call;
          call.on('speech', ({ frame }) => radio.heard.push([frame[1], frame[2]]));
        },
      };
      client.on('call', radio.follow);
      await client.register();
      await client.affiliate(group);
      return radio;
    }),
  );
}

const speechOf = ({ number }) =>
  Array.from({ length: frameCount }, (_, index) => Buffer.concat([Buffer.of(0x04, number, index), Buffer.alloc(15)]));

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

async function gauge(name) {
  return Number(new RegExp(`^${name} (\\d+)`, 'm').exec(await (await fetch(metrics)).text())[1]);
}

await until('the platform is ready', () =>
  fetch(new URL('/readyz', metrics)).then(
    ({ ok }) => ok,
    () => false,
  ),
);
const radios = await switchOn(scenario === 'pre-established' ? 'tcp' : 'udp');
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
