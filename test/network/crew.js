// What the scripts in the radios' namespace share. They use the compiled library, which starts several times faster.
import { setTimeout as pause } from 'node:timers/promises';
import { Client } from '../../dist/nodes/client/index.js';

export const [scenario, server, metrics, password] = process.argv.slice(2);
export const group = 'sip:fire@example.org';
export const frameCount = 20;

export async function until(what, isSo) {
  for (const deadline = Date.now() + 40_000; !(await isSo()); await pause(25))
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}`);
}

/** Ann, Bob and Cy. Each notes the speech that it hears as `talker:frame`. */
export async function switchOn(transportOf, options = {}) {
  await until('the platform is ready', () =>
    fetch(new URL('/readyz', metrics)).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  return Promise.all(
    ['ann', 'bob', 'cy'].map(async (name, number) => {
      const client = new Client({
        user: `sip:${name}@example.org`,
        password,
        servers: [`${transportOf(name)}:${server}`],
        octetAligned: name === 'bob',
        ...options,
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

export const speechOf = ({ number }) =>
  Array.from({ length: frameCount }, (_, index) => Buffer.concat([Buffer.of(0x04, number, index), Buffer.alloc(15)]));

export async function gauge(name) {
  return Number(new RegExp(`^${name} (\\d+)`, 'm').exec(await (await fetch(metrics)).text())[1]);
}
