import type { VNode } from 'preact';
import { Icon } from '../../web/parts/icon.tsx';
import { cancelEmergency, prepareLocation, raiseEmergency } from '../live/emergency.ts';
import { useRadio } from '../live/state.ts';
import { HoldButton } from './hold-button.tsx';

export function EmergencyButton(): VNode {
  return (
    <HoldButton
      class="sos"
      label="SOS: hold for an emergency"
      onHoldStart={() => void prepareLocation()}
      onHeld={raiseEmergency}
    >
      <strong>SOS</strong> <small>hold</small>
    </HoldButton>
  );
}

export function EmergencyStatus(): VNode | null {
  const [emergency, { emergencyUnsent }] = [useRadio('emergency'), useRadio('saved')];
  const [link, locationFault] = [useRadio('link'), useRadio('locationFault')];
  if (!emergency && !emergencyUnsent) return null;
  const { state = 'sending', acknowledgedBy, located, problem } = emergency ?? {};
  const unsent =
    link === 'live'
      ? ['Sending your emergency…', 'Nobody has it yet.']
      : ['Emergency NOT sent', 'There is no connection. It is sent as soon as there is.'];
  const sent =
    acknowledgedBy === undefined
      ? ['Emergency sent', 'No dispatcher has acknowledged it yet.']
      : [`${acknowledgedBy} has acknowledged`, 'The control room has seen your emergency.'];
  const [title, detail] = state === 'sent' ? sent : unsent;
  const place = located
    ? 'Your location was sent.'
    : `No location sent${locationFault ? `: ${locationFault.toLowerCase()}.` : ' yet.'}`;
  return (
    <section class={`own-emergency ${acknowledgedBy === undefined ? '' : 'acknowledged'}`} aria-label="Your emergency">
      <div role="alert">
        <h2>
          <Icon name={acknowledgedBy === undefined ? 'warning' : 'check'} /> {title}
        </h2>
        <p>
          {detail} {state === 'sent' && place}
        </p>
        {problem && <p>Your group has not been called. {problem}</p>}
      </div>
      <HoldButton class="cancel" label="Hold to cancel the emergency" onHeld={cancelEmergency}>
        Hold to cancel
      </HoldButton>
    </section>
  );
}
