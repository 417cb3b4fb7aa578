import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';

const rank: Record<CallPriority, number> = { normal: 0, 'imminent-peril': 1, emergency: 2 };

export function outranks(one: CallPriority, other: CallPriority): boolean {
  return rank[one] > rank[other];
}

export function indicatedPriority(info: McpttInfo | undefined): CallPriority {
  if (info?.emergency) return 'emergency';
  return info?.imminentPeril ? 'imminent-peril' : 'normal';
}

/** The indications that tell a client of a call's priority, and of the end of the one that it had before. */
export function indications(priority: CallPriority, before: CallPriority = 'normal'): McpttInfo {
  if (priority === 'emergency') return { emergency: true, alert: false };
  if (priority === 'imminent-peril') return { imminentPeril: true };
  if (before === 'normal') return {};
  return before === 'emergency' ? { emergency: false } : { imminentPeril: false };
}

export function hasIndications(info: McpttInfo | undefined): boolean {
  return (info?.emergency ?? info?.imminentPeril ?? info?.alert) !== undefined;
}

/** TS 24.379 6.3.3.1.17. The drafts let alert-ind be absent beside emergency-ind, and clients write false for absent. */
export function indicationsAgree(info: McpttInfo | undefined): boolean {
  return info?.emergency ? !info.imminentPeril : !info?.alert;
}

/** TS 24.379 6.3.3.1.19. */
export function resourcePriority(turn: Turn, priority: CallPriority): string {
  return turn.config.calls.resourcePriority[priority === 'imminent-peril' ? 'imminentPeril' : priority];
}

export function claimedPriority(turn: Turn, content: SipContent): CallPriority {
  const claims = (priority: CallPriority): boolean =>
    !!content.resourcePriority?.includes(resourcePriority(turn, priority));
  return (['emergency', 'imminent-peril'] as const).find(claims) ?? 'normal';
}

/** The first step of every clause that admits a call. A priority call is never turned away for load. */
export function hasRoomFor(turn: Turn, { info }: SipContent): boolean {
  return !turn.congested || indicatedPriority(info) !== 'normal';
}
