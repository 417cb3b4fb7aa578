import { denyCause, revokeCause } from '../../../shared/floor/floor-fields.ts';

const reasons: Readonly<Record<'denied' | 'revoked', Readonly<Record<number, string>>>> = {
  denied: {
    [denyCause.anotherHasPermission]: 'somebody else is talking',
    [denyCause.internalError]: 'the floor control server failed',
    [denyCause.onlyOneParticipant]: 'nobody else is in the call',
    [denyCause.retryAfter]: 'it is too soon after a talk burst that ran too long',
    [denyCause.receiveOnly]: 'this user may only listen',
    [denyCause.noResources]: 'the server has no resources',
    [denyCause.queueFull]: 'the queue is full',
  },
  revoked: {
    [revokeCause.onlyOneClient]: 'nobody else is in the call',
    [revokeCause.tooLong]: 'the talk burst ran too long',
    [revokeCause.noPermission]: 'the floor had not been granted',
    [revokeCause.preempted]: 'a talker of higher priority took it',
    [revokeCause.noResources]: 'the server has no resources',
    [revokeCause.byAnotherClient]: 'another user revoked it',
  },
};

export function reasonOf(type: 'denied' | 'revoked', cause: number): string {
  return reasons[type][cause] ?? `cause ${cause}`;
}
