// A refusal in words that a dispatcher or a user can act on. The protocol's own text is for the traces.

/** By warning number (TS 24.379 4.4). */
const byWarning: Readonly<Record<number, string>> = {
  101: 'The sign-in was not accepted',
  102: 'You are in as many groups as you may be',
  103: 'The user is in as many group calls as they may be',
  106: 'You may not join this group',
  107: 'You may not make private calls',
  108: 'You may not make chat group calls',
  109: 'You may not make group calls',
  110: 'The call was declined',
  112: 'Nobody, or not everybody who is needed, is in this group now',
  113: 'There is no such group',
  114: "The group's settings cannot be fetched",
  115: 'The group is disabled',
  116: 'You are not a member of this group',
  117: 'This group is not a chat group',
  118: 'This group is a chat group',
  119: 'You may not start a call in this group',
  120: 'You have not joined this group',
  121: 'You may not join this call',
  122: 'The call is full',
  124: 'The user is in as many private calls as they may be',
  127: 'This user may not be called in private',
  129: 'This group allows emergency alerts, but no emergency calls',
  130: 'This group allows neither emergency calls nor alerts',
  131: 'This group allows no emergency calls',
  136: 'The keys of the encrypted call were not accepted',
  137: 'The call is over',
  141: 'You are not registered',
  144: 'You may not call this user',
  146: 'The radio is switched off, or is not registered',
  151: 'You may not ask for a call back',
  159: 'This user does not take calls from you',
  198: 'Nobody else is in this group now',
  200: 'You may not send messages',
  206: 'Messages are not allowed in this group',
  229: 'You may not send messages to this user',
  230: 'This user does not take messages from you',
};

const byStatus: Readonly<Record<number, string>> = {
  404: 'There is no such user or group',
  408: 'The radio does not answer, and may be out of coverage',
  480: 'Nobody answered',
  486: 'The user is busy',
  487: 'The caller gave up',
  488: 'The radio cannot take this kind of call',
  503: 'The radio cannot be reached',
  600: 'The user is busy',
  603: 'The call was declined',
};

export interface Refused {
  readonly status?: number | undefined;
  readonly warning?: { readonly number?: number; readonly text: string } | undefined;
}

/** A warning with no number is one of the platform's own explanations, which are plain already. */
export function plainRefusal({ status = 0, warning }: Refused): string {
  const text = byWarning[warning?.number ?? 0] ?? warning?.text ?? byStatus[status] ?? 'It was refused';
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** With the numbers after it, for whoever is asked to help. */
export function describeRefusal(refused: Refused): string {
  const numbers = [refused.status, refused.warning?.number].filter((number) => number !== undefined);
  return numbers.length > 0 ? `${plainRefusal(refused)} (${numbers.join('/')})` : plainRefusal(refused);
}

/** A refusal as a trace holds it, such as `403 120 user is not affiliated to this group`. */
export function readTracedRefusal(traced: string): Refused {
  const [, status, number, text] = /^(\d{3})(?: (\d{3}))?(?: (.*))?$/s.exec(traced) ?? [];
  const warning = text === undefined ? undefined : { number: number === undefined ? undefined : Number(number), text };
  return status === undefined ? { warning: { text: traced } } : { status: Number(status), warning };
}
