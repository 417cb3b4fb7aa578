import fc from 'fast-check';
import { expect, it } from 'vitest';
import * as arbitrary from '../../test/fuzz/arbitraries.ts';
import { InvitationWriter } from './invitation-writer.ts';
import { writeContent } from './write.ts';

const writer = { dialect: 'published', host: 'example.org', contactUri: 'sip:192.0.2.1' } as const;
const callingGroup = 'sip:fire@example.org';
const invitation = (common, sdp, requestUri) => ({
  ...common,
  sdp,
  info: { ...common.info, callingGroup, requestUri },
});

it("writes what writeContent does, however a group's invitations differ", () => {
  const invitations = new InvitationWriter();
  const member = fc.record({
    sdp: arbitrary.sdp,
    user: fc.oneof(arbitrary.prose, fc.constant('sip:mcptt-boundary$&@example.org')),
    lacks: fc.option(fc.nat()),
    differs: fc.constantFrom({}, {}, { dialect: 'draft' }, { contactUri: 'sip:192.0.2.2;transport=tcp' }),
  });
  const property = fc.property(arbitrary.content, fc.array(member, { minLength: 4 }), (common, members) => {
    for (const { sdp, user, lacks, differs } of members) {
      const fields = Object.entries(common).filter((_, at, all) => lacks === null || at !== lacks % all.length);
      const content = invitation(structuredClone(Object.fromEntries(fields)), sdp, user);
      const write = (how) => {
        const { headers, body } = how(content, { ...writer, ...differs });
        return `${headers.join('\n')}\n${body}`.replace(/[\da-f]{8}-[\da-f-]{27}/g, 'random');
      };
      expect(write(invitations.write)).toBe(write(writeContent));
    }
  });
  fc.assert(property, { seed: 13, numRuns: 60 });
});

it('renders the headers once for all members', () => {
  const invitations = new InvitationWriter();
  const [sdp] = fc.sample(arbitrary.sdp, { seed: 1, numRuns: 1 });
  const [ann, bob] = ['sip:ann@example.org', 'sip:bob@example.org'].map((user) =>
    invitations.write(invitation({ supported: ['timer'] }, sdp, user), { ...writer }),
  );
  expect(ann.headers[0]).toEqual(['Supported', 'timer']);
  expect(bob.headers[0]).toBe(ann.headers[0]);
  expect(String(bob.body)).toContain('<mcpttURI>sip:bob@example.org</mcpttURI>');
});
