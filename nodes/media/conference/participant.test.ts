import { expect, it } from 'vitest';
import { ConferenceParticipant } from './participant.ts';

it('puts a Floor Indicator in Deny and Revoke only for a client that has sent one', () => {
  const sent = [];
  const host = { floorFrom() {}, floorTo: (_, { indicator }) => sent.push(indicator) };
  const party = new ConferenceParticipant(host, { role: 'user' });
  const sendAll = () => ['deny', 'revoke', 'idle'].forEach((type) => party.send({ type, indicator: 1 }));
  party.floor({ type: 'request' }, 7);
  sendAll();
  party.floor({ type: 'request', indicator: 1 }, 7);
  sendAll();
  expect(sent).toEqual([undefined, undefined, 1, 1, 1, 1]);
});
