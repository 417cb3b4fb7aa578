import type { Warning } from './content.ts';

export type Dialect = 'published' | 'draft';

interface Spelling {
  readonly infoType: string;
  /** An implicit floor request is also an attribute of its own. */
  readonly implicitRequestAttribute: boolean;
  /** `Answer-Mode: Automatic` is passed on as it is, and not as `Auto`. */
  readonly keepsAutomatic: boolean;
  /** A private call to a partner has the callee in its Request-URI, and not the partner's service. */
  readonly addressesCallee: boolean;
  readonly mayNotCallGroups: Warning;
  readonly mayNotJoin: Warning;
  readonly tooManyGroupCalls: Warning;
  readonly tooManyPrivateCalls: Warning;
}

const draftCallLimit: Warning = { number: 105, text: 'maximum simultaneous MCPTT sessions reached' };

/** Everything that we send differently under `dialect: draft`. Both spellings are always read. */
export const dialects: Record<Dialect, Spelling> = {
  published: {
    infoType: 'application/vnd.3gpp.mcptt-info+xml',
    implicitRequestAttribute: false,
    keepsAutomatic: false,
    addressesCallee: false,
    mayNotCallGroups: { number: 109, text: 'user not authorised to make prearranged group calls' },
    mayNotJoin: { number: 121, text: 'user is not authorised to join the group call' },
    tooManyGroupCalls: { number: 103, text: 'maximum simultaneous MCPTT group calls reached' },
    tooManyPrivateCalls: { number: 124, text: 'maximum number of private calls reached' },
  },
  draft: {
    infoType: 'application/vnd.3gpp.mcptt-info',
    implicitRequestAttribute: true,
    keepsAutomatic: true,
    addressesCallee: true,
    mayNotCallGroups: { number: 101, text: 'user not authorised to make pre-arranged group calls' },
    mayNotJoin: { number: 121, text: 'user is not allowed to join the group call' },
    tooManyGroupCalls: draftCallLimit,
    tooManyPrivateCalls: draftCallLimit,
  },
};
