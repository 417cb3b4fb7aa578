import type { SipContent } from '../../../shared/sip-content/content.ts';
import { onIndications } from '../emergency/indications.ts';
import type { Incoming } from '../sip/exchange.ts';
import type { CallControl } from './control.ts';
import { type SipSession, takeMedia } from './sip-session.ts';

export const noSpeechCodec: SipContent = { warnings: [{ text: 'no usable AMR-WB speech was offered' }] };

/**
 * The server's re-INVITE or UPDATE: a refresh, a move to another media node, or a change of priority
 * (TS 24.379 10.1.1.2.1.6, 11.1.1.2.1.3). A pre-established session may have no call.
 */
export function acceptModification(
  { dialog, media }: Pick<SipSession, 'dialog' | 'media'>,
  request: Incoming,
  call: CallControl | undefined,
): void {
  const { sdp } = request.content;
  const terms = call?.terms ?? { floorControl: true };
  if (sdp && !takeMedia(media, sdp, call)) return void request.respond(488, noSpeechCodec);
  if (sdp) dialog.accept(request, { sdp: media.answer(terms) });
  else if (request.method === 'UPDATE') dialog.accept(request, {});
  else dialog.accept(request, { sdp: media.offer(terms) }, (ack) => takeMedia(media, ack.sdp, call));
  if (call) onIndications(call.context, call.subject, request.content, call.group);
}
