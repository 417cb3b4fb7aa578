import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Named, RadioText } from '../../../shared/console/radio-protocol.ts';
import { request, send } from '../live/link.ts';
import { save, useRadio } from '../live/state.ts';
import { unseenTexts } from '../live/unit.ts';
import { timeOf } from '../parts/time.ts';

const outcomes = { received: '', sent: 'Sent', delivered: 'Delivered', read: 'Read', undelivered: 'Not delivered' };

export function Texts(): VNode {
  const [saved, unit] = [useRadio('saved'), useRadio('unit')];
  const texts = saved.texts ?? [];
  useEffect(() => {
    const markRead = (): void => {
      const unseen = unseenTexts(saved);
      if (document.hidden || !unit || unseen.length === 0) return;
      for (const { id } of unseen) send({ type: 'read', id });
      save({ textsSeenAt: Math.max(...unseen.map(({ at }) => at)) });
    };
    markRead();
    document.addEventListener('visibilitychange', markRead);
    return () => document.removeEventListener('visibilitychange', markRead);
  }, [saved, unit]);
  return (
    <section aria-labelledby="title">
      <h2 id="title">Texts</h2>
      <div class="statuses" role="group" aria-label="Your status">
        {unit?.statuses.map(({ code, text }) => (
          <button key={code} aria-pressed={code === unit.status} onClick={() => request({ type: 'status', code })}>
            {text}
          </button>
        ))}
      </div>
      <h3 id="call-back">Ask the control room to call</h3>
      <div class="statuses" role="group" aria-labelledby="call-back">
        <button onClick={() => request({ type: 'call-back' })}>Call me back</button>
        <button onClick={() => request({ type: 'call-back', urgent: true })}>Urgently</button>
        <button onClick={() => request({ type: 'call-back', cancel: true })}>Withdraw</button>
      </div>
      <Compose texts={texts} selected={saved.selected} />
      <ul class="rows" aria-label="Texts">
        {texts.toReversed().map((text) => (
          <Text key={text.id} {...text} />
        ))}
      </ul>
    </section>
  );
}

/** One can write to the control room, to the selected group, and to whoever has written. */
function Compose({ texts, selected }: { readonly texts: readonly RadioText[]; readonly selected?: string }): VNode {
  const [[text, setText], [chosen, setChosen]] = [useState(''), useState<Named>()];
  const group = useRadio('groups')?.find(({ id }) => id === selected);
  const writers = texts.flatMap(({ peer, state }) => (state === 'received' ? peer : []));
  const all = [group, chosen, ...writers].filter((one) => one !== undefined);
  const recipients = [...new Map(all.map((one) => [one.id, one])).values()].filter(
    ({ name }) => name !== 'Control room',
  );
  const submit = (event: Event): void => {
    event.preventDefault();
    if (text.trim() && request({ type: 'text', to: chosen?.id, text })) setText('');
  };
  return (
    <form class="compose" onSubmit={submit}>
      <select
        aria-label="Send to"
        value={chosen?.id ?? ''}
        onChange={({ currentTarget }) => setChosen(recipients.find(({ id }) => id === currentTarget.value))}
      >
        <option value="">To the control room</option>
        {recipients.map(({ id, name }) => (
          <option key={id} value={id}>
            To {name}
          </option>
        ))}
      </select>
      <input
        aria-label="Text"
        placeholder="Text"
        maxLength={1000}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
      <button>Send</button>
    </form>
  );
}

function Text({ at, text, peer, group, state, fault }: RadioText): VNode {
  const facts = [timeOf(at), group?.name, outcomes[state], fault].filter(Boolean);
  return (
    <li>
      <span class="row">
        <span class="text">
          <strong>
            {state !== 'received' && 'To '}
            <bdi>{peer.name}</bdi>
          </strong>{' '}
          <bdi>{text}</bdi> <small class={state === 'undelivered' ? 'missed' : undefined}>{facts.join(' · ')}</small>
        </span>
      </span>
    </li>
  );
}
