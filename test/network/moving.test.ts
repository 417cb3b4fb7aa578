import { createInterface } from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { useSite } from './site.ts';

const site = useSite();
const frames = Array.from({ length: 20 }, (_, index) => index);
const outage = 40_000;

it(
  'a talker and two listeners keep their call between two NATs, and through a 40 s outage',
  { timeout: 240_000 },
  async () => {
    const mobile = await site.network.addSecondNat();
    onTestFinished(mobile.close);
    const { child, complaints } = site.startRadios('moving-radios.js');
    const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
    async function ask(command: string) {
      child.stdin.write(`${command}\n`);
      const { done, value } = await answers.next();
      expect(done, complaints()).toBe(false);
      return JSON.parse(value);
    }
    async function expectSpeech(when: string, sameCall = [true, true, true]) {
      const { seconds, ...result } = await ask('verify');
      console.log(`${when}: speech passed after ${seconds} s`);
      expect(result, when).toEqual({ heard: [frames, frames], sameCall });
    }

    await expectSpeech('behind the first NAT');

    await ask('talk');
    await mobile.switchTo();
    await expectSpeech('with new addresses, behind the second NAT');

    await ask('talk');
    await mobile.rebind('203.0.113.3');
    await expectSpeech("with the NAT's new address");

    await ask('talk');
    await mobile.cut();
    await pause(outage);
    await mobile.restore('203.0.113.3');
    // ICE consent ends a pre-established session after 30 s, so that listener is invited to the call again.
    await expectSpeech('after the outage', [true, true, false]);
  },
);
