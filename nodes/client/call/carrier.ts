import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { MediaSession } from '../media/session.ts';
import type { InviteDialog } from '../sip/invite-dialog.ts';

/** The SIP session that a call runs in: its own, or a pre-established one. */
export interface Carrier {
  readonly preEstablished: boolean;
  readonly dialog: InviteDialog;
  readonly media: MediaSession;
  /** Takes the user out of the call, or withdraws the request for it. Never rejects. */
  leave(): Promise<void>;
  /** The call is over, for whatever reason. */
  vacate(): void;
}

/** How an incoming call is replied to: by SIP responses, or by an MCPC Acknowledge. */
export interface Invitation {
  ring(): void;
  /** False if it is too late. */
  accept(): boolean;
  refuse(status: number, content?: SipContent): void;
}
