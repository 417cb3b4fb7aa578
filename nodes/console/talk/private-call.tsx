import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { PrivateCallReport } from '../../../shared/console/protocol.ts';
import { send, speaker } from '../live/link.ts';
import { Name } from '../live/names.tsx';
import { selectPrivateCall } from '../live/position.ts';
import { useLive } from '../live/state.ts';
import { onSingleClick } from '../parts/dialog.tsx';

/** Its two buttons keep their places and widths in every state, so that a second click cannot land on the other. */
export function PrivateCall({ call }: { readonly call: PrivateCallReport }): VNode {
  const { channel, peer, direction, state, emergency, encrypted } = call;
  const isSelected = useLive('privateChannel') === channel;
  const isRinging = state === 'ringing';
  useEffect(() => {
    if (direction === 'outgoing') return undefined;
    speaker.sound('ringing');
    const timer = isRinging ? setInterval(() => speaker.sound('ringing'), 2000) : undefined;
    return () => clearInterval(timer);
  }, [isRinging]);
  const kind = [emergency && 'emergency', encrypted && 'encrypted', 'private call'].filter(Boolean).join(' ');
  const answer = (): void => (isRinging ? send({ type: 'answer', channel }) : selectPrivateCall(channel));
  return (
    <div class={emergency ? 'private-call emergency' : 'private-call'} role="alert">
      <span>
        {kind} {direction === 'outgoing' ? 'to' : 'from'} {peer ? <Name id={peer} /> : 'an anonymous caller'}
      </span>
      <button
        class="primary"
        aria-keyshortcuts={isRinging ? 'p' : undefined}
        aria-disabled={state === 'calling' || isSelected}
        onClick={answer}
      >
        {isRinging ? 'Answer' : state === 'calling' ? 'Calling…' : isSelected ? 'T talks here' : 'Talk here'}
      </button>
      <button
        aria-keyshortcuts={isSelected ? 'x' : undefined}
        onClick={onSingleClick(() => send({ type: 'hang-up', channel }))}
      >
        {isRinging ? 'Decline' : 'Hang up'}
      </button>
    </div>
  );
}
