import type { SessionDescription } from '../../../shared/sdp/description.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { MediaSession } from '../media/session.ts';
import type { InviteDialog } from '../sip/invite-dialog.ts';
import type { Call } from './call.ts';

/** The SIP session that a call runs in: its own, or a pre-established one. */
export interface SipSession {
  readonly preEstablished: boolean;
  readonly dialog: InviteDialog;
  readonly media: MediaSession;
  /** Takes the user out of the call, or withdraws the request for it. Never rejects. */
  leave(): Promise<void>;
  /** The call is over, for whatever reason. */
  detach(): void;
}

/** How an incoming call is replied to: by SIP responses, or by an MCPC Acknowledge. */
export interface Invitation {
  ring(): void;
  /** False if it is too late. */
  accept(): boolean;
  refuse(status: number, content?: SipContent): void;
}

/** A call that is told when its media has moved to another node. */
export interface MovableCall {
  readonly state: Call['state'];
  moved(): void;
}

/** False if the description has no usable speech. */
export function takeMedia(media: MediaSession, sdp: SessionDescription | undefined, call?: MovableCall): boolean {
  const result = media.take(sdp);
  if (result === 'moved') void media.path.checked.then(() => call?.state === 'active' && call.moved());
  return result !== 'unusable';
}

/** The way to the server may have changed. A refresh lets the server latch again, on new ports if our address is new. */
export async function followNetwork({ dialog, media }: Pick<SipSession, 'dialog' | 'media'>): Promise<void> {
  const hasNewPorts = await media.followAddress();
  await dialog.refresh(hasNewPorts);
  media.path.announce();
}
