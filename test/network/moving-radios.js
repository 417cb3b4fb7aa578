// Run inside the radios' namespace. Ann talks; Bob listens on demand, and Cy in a pre-established session over TCP.
// Each line on standard input is a command, and is answered by one line of JSON.
import { createInterface } from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { frameCount, gauge, group, speechOf, switchOn, until } from './crew.js';

const radios = await switchOn((name) => (name === 'cy' ? 'tcp' : 'udp'), { keepAlive: 2000 });
const [ann, ...listeners] = radios;
await listeners[1].client.preEstablish();
ann.follow(await ann.client.callGroup(group));
await until('all are in the call', async () => (await gauge('mcptt_media_participants')) === radios.length);
const firstCalls = radios.map(({ call }) => call);
let talking;

async function burst() {
  for (const listener of listeners) listener.heard = [];
  await ann.call.talk(speechOf(ann)).catch(() => undefined);
  await pause(300);
  return listeners.map(({ heard }) => heard.map(([, index]) => index));
}

const commands = {
  /** Ann holds the button, and goes on talking until the next `verify`. */
  async talk() {
    const stop = new AbortController();
    const endless = (function* () {
      for (;;) yield Buffer.alloc(18, 0x04);
    })();
    for (const listener of listeners) listener.heard = [];
    talking = { stop, ended: ann.call.talk(endless, { signal: stop.signal }).catch(() => undefined) };
    await until('Ann is heard', () => listeners.every(({ heard }) => heard.length > 0));
    return {};
  },
  /** Waits until the radios have found their way back, and reports one more talk burst. */
  async verify() {
    const start = Date.now();
    talking?.stop.abort();
    await talking?.ended;
    await until('speech passes', async () => (await burst()).every((heard) => heard.length === frameCount));
    const seconds = (Date.now() - start) / 1000;
    return { seconds, heard: await burst(), sameCall: radios.map(({ call }, index) => call === firstCalls[index]) };
  },
};

for await (const line of createInterface(process.stdin)) console.log(JSON.stringify(await commands[line]()));
await Promise.all(radios.map(({ client }) => client.close()));
