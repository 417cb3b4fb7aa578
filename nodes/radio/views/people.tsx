import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Named } from '../../../shared/console/radio-protocol.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { request, send } from '../live/link.ts';
import { useRadio } from '../live/state.ts';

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
