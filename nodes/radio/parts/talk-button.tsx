import type { VNode } from 'preact';
import { Icon } from '../../web/parts/icon.tsx';
import { sentence, useRadio } from '../live/state.ts';
import { channelOf, press, pushToTalk, release, toggle } from '../live/talking.ts';

interface Face {
  readonly style: 'ready' | 'busy' | 'waiting' | 'talking' | 'refused' | 'unavailable';
  readonly title: string;
  readonly detail: string;
}

function useFace(): Face {
  const [talk, microphone, latched, link] = [
    useRadio('talk'),
    useRadio('microphone'),
    useRadio('latched'),
    useRadio('link'),
  ];
  const [report, saved, groups] = [useRadio('report'), useRadio('saved'), useRadio('groups')];
  const channel = talk.state === 'idle' ? channelOf({ report, saved, groups }) : talk.channel;
  const group = groups?.find(({ id }) => id === channel);
  const name = group?.name ?? report?.privateCall?.peer.name ?? '';
  const isTaken = group
    ? report?.groupCalls.some((call) => call.group === channel && call.talker)
    : report?.privateCall?.peerTalks;
  const unavailable = (title: string, detail: string): Face => ({ style: 'unavailable', title, detail });
  switch (talk.state) {
    case 'waiting':
      return { style: 'waiting', title: 'Connecting…', detail: `Your words are kept for ${name}` };
    case 'queued':
      return {
        style: 'waiting',
        title: talk.place ? `Number ${talk.place} in the queue` : 'In the queue',
        detail: 'Keep holding, and speak after the tone',
      };
    case 'talking':
      return { style: 'talking', title: 'Transmitting', detail: `to ${name}${latched ? '. Press again to stop' : ''}` };
    case 'stalled':
      return { style: 'refused', title: 'Not getting through', detail: 'Nobody hears you now' };
    case 'idle':
      if (typeof microphone === 'object')
        return unavailable(
          'You can listen, but not talk',
          `${microphone.fault}.${isSecureContext ? ' Tap to try again' : ''}`,
        );
      if (talk.reason) return { style: 'refused', title: 'Not heard', detail: sentence(talk.reason) };
      if (link !== 'live' || !report) return unavailable('No connection', 'You cannot talk now');
      if (microphone === 'closed') return unavailable('Waiting for the microphone', 'Allow it when the browser asks');
      if (!channel) return unavailable('No group', 'Choose one under Groups');
      if (group?.receiveOnly) return unavailable('Listen only', `You may not talk to ${name}`);
      return { style: isTaken ? 'busy' : 'ready', title: 'Hold to talk', detail: `to ${name}` };
  }
}

export function TalkButton(): VNode {
  const { style, title, detail } = useFace();
  const hasFault = typeof useRadio('microphone') === 'object';
  const down = (): void => (hasFault ? pushToTalk.openMicrophone() : press());
  const onEnter = (act: () => void) => (event: KeyboardEvent) => {
    if (event.key !== 'Enter') return;
    event.preventDefault();
    if (!event.repeat) act();
  };
  return (
    <button
      class={`talk ${style}`}
      onPointerDown={(event) => {
        if (event.button !== 0) return;
        // A gloved thumb slides, and must not lose the floor at the button's edge.
        event.currentTarget.setPointerCapture(event.pointerId);
        down();
      }}
      onPointerUp={release}
      onPointerCancel={release}
      onKeyDown={onEnter(down)}
      onKeyUp={onEnter(release)}
      // A screen reader cannot hold a button.
      onClick={({ detail: clicks }) => clicks === 0 && (hasFault ? down() : toggle())}
      onContextMenu={(event) => event.preventDefault()}
    >
      <span class="ring">
        <Level />
        <Icon name={style === 'refused' || style === 'unavailable' ? 'warning' : 'microphone'} />
      </span>
      <span aria-live="polite">
        <strong>{title}</strong> <small>{detail}</small>
      </span>
    </button>
  );
}

function Level(): VNode {
  return <i style={{ transform: `scale(${1 + useRadio('level') / 2})` }} />;
}
