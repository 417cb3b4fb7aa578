import type { CallMessage } from '../../../shared/floor/call-message.ts';
import type { SipContent, Warning } from '../../../shared/sip-content/content.ts';
import { toIdentity } from '../../../shared/sip/identity.ts';

/** TS 24.380 8.3.3.11. */
const busyCause = 0;

export function warningsOf(text: string | undefined): Warning[] {
  if (!text) return [];
  const [, number, rest] = /^(\d{3}) (.*)$/s.exec(text) ?? [];
  return [rest === undefined ? { text } : { number: Number(number), text: rest }];
}

/** A Connect in the terms of the INVITE or the 200 that it stands for. */
export function contentOfConnect(connect: CallMessage<'connect'>): SipContent {
  const { session, group, invitingUser, invitedUser, answerState, warning, mikey } = connect;
  return {
    contact: { uri: session?.uri },
    answerMode: 'auto',
    answerState,
    warnings: warningsOf(warning),
    info: {
      callingGroup: toIdentity(group),
      callingUser: toIdentity(invitingUser),
      calledParty: toIdentity(invitedUser),
    },
    sdp: mikey && { mikey: mikey.toString('base64') },
  };
}

/** A Disconnect has no SIP status, but it can say that the callee is busy. */
export function statusOf({ cause }: CallMessage<'disconnect'>): number | undefined {
  return cause === busyCause ? 486 : undefined;
}

/** MCPC and a Contact can name one session at different hosts. The user part and the GRUU tell sessions apart. */
export function sameSession(one: string | undefined, other: string | undefined): boolean {
  const essence = (uri: string): string => `${uri.split('@')[0]} ${/;gr=([^;?]*)/i.exec(uri)?.[1] ?? ''}`;
  return one !== undefined && other !== undefined && essence(one) === essence(other);
}
