import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Named } from '../../../shared/console/radio-protocol.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { closeCallBack } from '../live/call-backs.ts';
import { request, send } from '../live/link.ts';
import { useRadio } from '../live/state.ts';
import { timeOf } from '../parts/time.ts';

const refreshInterval = 3000;
const typingPause = 200;

export function PeopleList(): VNode {
  const [search, setSearch] = useState('');
  const [answer, groups, { selected }, link] = [
    useRadio('people'),
    useRadio('groups'),
    useRadio('saved'),
    useRadio('link'),
  ];
  const group = groups?.find(({ id }) => id === selected);
  useEffect(() => {
    const ask = (): boolean => send({ type: 'people', group: group?.id, search });
    const timers = [setTimeout(ask, search ? typingPause : 0), setInterval(ask, refreshInterval)];
    return () => timers.forEach(clearTimeout);
  }, [group?.id, search, link]);
  const people = link === 'live' && answer?.group === group?.id ? answer : undefined;
  const hidden = search ? 0 : (people?.presentCount ?? 0) - (people?.present?.length ?? 0);
  return (
    <section aria-labelledby="title">
      <h2 id="title">People</h2>
      <CallBacks />
      <input
        type="search"
        aria-label="Search people"
        placeholder="Search"
        maxLength={200}
        value={search}
        onInput={(event) => setSearch(event.currentTarget.value)}
      />
      {people?.present && (
        <>
          <h3>
            On <bdi>{group?.name}</bdi> now: {people.presentCount}
          </h3>
          <People people={people.present} present />
          {hidden > 0 && <p class="hint">Search to find the other {hidden}.</p>}
        </>
      )}
      {people && people.others.length > 0 && (
        <>
          <h3>Others</h3>
          <People people={people.others} />
        </>
      )}
      {people && !people.present?.length && people.others.length === 0 && <p class="hint">Nobody found.</p>}
    </section>
  );
}

/** The urgent first. A request leaves once a private call with that person is connected. */
function CallBacks(): VNode | null {
  const { callBacks = [] } = useRadio('saved');
  if (callBacks.length === 0) return null;
  return (
    <>
      <h3>To call back</h3>
      <ul class="rows" aria-label="To call back">
        {callBacks
          .toSorted((one, other) => Number(other.urgent) - Number(one.urgent))
          .map(({ peer, at, urgent }) => (
            <li key={peer.id}>
              <span class="row">
                <span>
                  <strong class="line">
                    <bdi>{peer.name}</bdi>
                  </strong>{' '}
                  <small class={urgent ? 'missed' : undefined}>
                    {urgent && 'Urgent · '}
                    {timeOf(at)}
                  </small>
                </span>
              </span>
              <button aria-label={`Dismiss ${peer.name}`} onClick={() => closeCallBack(peer.id)}>
                <Icon name="close" />
              </button>
              <CallButton {...peer} />
            </li>
          ))}
      </ul>
    </>
  );
}

function People({ people, present }: { readonly people: readonly Named[]; readonly present?: boolean }): VNode {
  return (
    <ul class="rows">
      {people.map((person) => (
        <li key={person.id}>
          <span class="row">
            <span class={present ? 'dot on' : 'dot'} />
            <strong class="line">
              <bdi>{person.name}</bdi>
            </strong>
          </span>
          <button
            aria-label={`Call me: ask ${person.name}`}
            onClick={() => request({ type: 'call-back', to: person.id })}
          >
            Call me
          </button>
          <CallButton {...person} />
        </li>
      ))}
    </ul>
  );
}

export function CallButton({ id, name }: Named): VNode | null {
  if (id.endsWith('@anonymous.invalid')) return null;
  return (
    <button aria-label={`Call ${name}`} onClick={() => request({ type: 'call', user: id })}>
      <Icon name="phone" /> Call
    </button>
  );
}
