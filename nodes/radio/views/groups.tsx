import type { VNode } from 'preact';
import { Icon } from '../../web/parts/icon.tsx';
import { select, setScan } from '../live/groups.ts';
import { useRadio } from '../live/state.ts';

export function Groups(): VNode {
  const [groups, report, { selected, scan }] = [useRadio('groups'), useRadio('report'), useRadio('saved')];
  return (
    <section aria-labelledby="title">
      <h2 id="title">Groups</h2>
      <p class="hint">
        {groups?.length === 0
          ? 'You are in no group. Ask your administrator.'
          : 'You talk to the selected group. A scanned one is heard while that is quiet.'}
      </p>
      <ul class="rows">
        {groups?.map(({ id, name, recorded, encrypted, receiveOnly }) => {
          const call = report?.groupCalls.find(({ group }) => group === id);
          const scanned = id === selected ? (scan[id] ?? false) : (report?.listening.includes(id) ?? false);
          const notes = [
            call && call.priority !== 'normal' && 'Emergency',
            call?.talker && `${call.talker.name} is talking`,
            receiveOnly && 'Listen only',
            encrypted && 'Encrypted',
            recorded && 'Recorded',
          ];
          return (
            <li key={id} class={id === selected ? 'selected' : ''}>
              <button class="row" aria-pressed={id === selected} onClick={() => select(id)}>
                <span class="mark">{id === selected && <Icon name="check" />}</span>
                <span>
                  <strong class="line">
                    <bdi>{name}</bdi>
                  </strong>{' '}
                  <small class="line">{notes.filter(Boolean).join(' · ')}</small>
                </span>
              </button>
              <button
                class="switch"
                aria-label={`Scan ${name}`}
                aria-pressed={scanned}
                onClick={() => setScan(id, !scanned)}
              >
                {scanned && <Icon name="speaker" />} Scan
              </button>
            </li>
          );
        })}
      </ul>
    </section>
  );
}
