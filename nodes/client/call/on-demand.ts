import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Dialog } from '../../../shared/sip/dialog-id.ts';
import { ClientError } from '../api/errors.ts';
import type { MediaSession } from '../media/session.ts';
import { expectSuccess, type Incoming } from '../sip/exchange.ts';
import { InviteDialog } from '../sip/invite-dialog.ts';
import type { CallOptions } from './call.ts';
import type { CallControl } from './control.ts';
import { acceptModification } from './modification.ts';
import { followNetwork, type SipSession, takeMedia } from './sip-session.ts';

/** A SIP session that is set up for one call and ends with it. */
export class OnDemandSession implements SipSession {
  readonly preEstablished = false;
  readonly dialog: InviteDialog;
  readonly media: MediaSession;
  readonly #call: CallControl;

  constructor(call: CallControl, media: MediaSession, start: Incoming | Dialog) {
    const { registration } = call.context;
    this.#call = call;
    this.media = media;
    this.dialog = new InviteDialog(registration, start, {
      modified: (request) => acceptModification(this, request, call),
      informed: (info, warnings) => call.informed(info, warnings),
      ended: (error) => {
        if (error) return call.end({ reason: 'failed', error });
        call.refuse(487, undefined, { reason: 'cancelled' });
        call.end({ reason: 'remote' });
      },
      offer: () => ({ sdp: media.offer(call.terms) }),
      answered: ({ sdp }) => takeMedia(media, sdp, call),
    });
    media.path.listener = {
      audio: (datagram) => call.plane.audio(datagram),
      control: (packet) => packet.name === 'MCPT' && call.plane.control(packet.message),
      silent: () => void followNetwork(this),
      failed: (error) => void call.leave({ reason: 'failed', error }),
    };
    call.sipSession = this;
  }

  /** Resolves with what the 2xx says. */
  async invite(content: SipContent, onProgress: CallOptions['onProgress']): Promise<SipContent> {
    const response = this.dialog.invite(content, ({ status, content: { answerState } }) =>
      onProgress?.({ status, unconfirmed: answerState === 'unconfirmed' }),
    );
    const { content: answer } = expectSuccess('The call', await response);
    if (this.#call.over || this.media.take(answer.sdp) !== 'unusable') return answer;
    throw new ClientError('refused', 'The server accepted the call without AMR-WB speech');
  }

  leave(): Promise<void> {
    return this.dialog.hangUp();
  }

  detach(): void {
    this.media.path.close();
    void this.leave();
  }
}
