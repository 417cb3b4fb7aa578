import { expect } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import { eventually } from '../support/platform.ts';
import { perform, scene } from './stage.ts';

scene(
  'a request for another service is refused, and is not taken for an alert',
  { users: ['ann', 'bob'], groups: { fire: {} } },
  async ({ ann, bob, fire }) => {
    const video = 'urn:urn-7:3gpp-service.ims.icsi.mcvideo';
    const response = await ann.alert(fire, { headers: { 'Accept-Contact': null, 'P-Preferred-Service': video } });
    expect(response.verdict).toBe('403 the request is for a service that this system does not offer');
    await bob.expectNothing();
  },
);

scene(
  'a message that an actor has no handler for is counted and logged',
  { users: ['ann'] },
  async ({ ann, platform }) => {
    await platform.cluster.tell(addressOf('user', ann.id), { type: 'of-a-later-release' });
    expect(await platform.metric('mcptt_unknown_messages_total', { receiver: 'user' })).toBe(1);
    const line = await eventually('the log line', () =>
      platform.logs.find(({ msg }) => msg === 'a message was not understood'),
    );
    expect(line).toMatchObject({ level: 'warn', receiver: 'user', message: 'of-a-later-release' });
  },
);

scene(
  "a call's events name it, its caller and its group",
  { users: ['ann', 'bob'], groups: { fire: {} }, timed: true },
  async ({ ann, bob, fire, platform }) => {
    const events = [];
    platform.embedded.context.telemetry.events.subscribe((event) => events.push(event));
    const call = ann.invite({ group: fire });
    await bob.answer();
    await call.established();
    await call.bye();
    await platform.expectNoCalls();
    const subject = { user: ann.id, group: fire, call: events.find(({ type }) => type === 'call-started').call };
    for (const type of ['call-started', 'call-answered', 'call-ended']) {
      expect(events.filter((event) => event.type === type)).toEqual([expect.objectContaining(subject)]);
    }
    expect(subject.call).toMatch(/^[0-9a-f]{32}$/);
  },
);

perform();
