import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { writeLength } from '../../../shared/history/describe.ts';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { useLoaded } from '../live/api.ts';
import { Name, useName } from '../live/names.tsx';
import { useLive } from '../live/state.ts';
import { Fault } from '../parts/dialog.tsx';
import { useTicks } from '../parts/time.tsx';
import type { Pace, Player } from './player.ts';
import { findEvents } from './requests.ts';
import { isUrgent, Time, writeTime } from './wording.tsx';

const maxShown = 1000;

const lengthOf = ({ type, milliseconds }: HistoryEvent): number => (type === 'talk' ? Number(milliseconds) : 0);

interface Props {
  /** The search, without its types. */
  readonly terms: string;
  readonly refreshes: number;
  readonly player: Player;
}

/** The speech and the alarms of the period, with a row for each group. */
export function Timeline({ terms, refreshes, player }: Props): VNode {
  const [pace, setPace] = useState<Pace>('in-turn');
  const mayListen = useLive('mayWrite');
  const query = new URLSearchParams(`${terms}&type=talk,alarm-*&order=oldest`);
  const { value, error } = useLoaded((signal) => findEvents(query, maxShown, signal), [terms, refreshes]);
  const events = value?.items ?? [];
  const recorded = events.filter(({ recording }) => recording !== undefined);
  const start = events[0]?.at ?? 0;
  const end = Math.max(start + 1000, ...events.map((event) => event.at + lengthOf(event)));
  const share = (milliseconds: number): string => `${(100 * milliseconds) / (end - start)}%`;
  const rows = new Map<string | undefined, HistoryEvent[]>();
  for (const event of events) rows.set(event.group, [...(rows.get(event.group) ?? []), event]);
  const playFrom = (at: number): void =>
    player.play(
      recorded.filter((talk) => talk.at >= at),
      pace,
    );
  const { latest } = player;
  return (
    <section class="panel timeline" aria-label="Timeline">
      <header>
        <h2>
          Timeline{' '}
          <small role="status">
            {latest ? (
              <Playing talk={latest.talk} />
            ) : (
              `${recorded.length} recorded talk burst${recorded.length === 1 ? '' : 's'}`
            )}
          </small>
        </h2>
        {mayListen && (
          <>
            <select aria-label="Pace" value={pace} onChange={(event) => setPace(event.currentTarget.value as Pace)}>
              <option value="in-turn">One after another</option>
              <option value="together">Overlapping, as it happened</option>
            </select>
            <button
              class="primary"
              disabled={!player.active && recorded.length === 0}
              onClick={() => (player.active ? player.stop() : playFrom(0))}
            >
              {player.active ? 'Stop' : 'Play all'}
            </button>
          </>
        )}
      </header>
      <Fault text={error} />
      {value?.next && (
        <Fault
          text={`This shows only the period's start, up to ${writeTime(end)}. Choose a later start for the rest.`}
        />
      )}
      {events.length > 0 && (
        <div class="scroll" tabIndex={0} role="group" aria-label="Groups over time">
          {[...rows].map(([group, some]) => (
            <div key={group ?? ''} class="track">
              <strong>{group === undefined ? 'No group' : <Name id={group} />}</strong>
              <div>
                {some.map((event) => (
                  <Mark
                    key={event.id}
                    event={event}
                    place={{ left: share(event.at - start), width: share(lengthOf(event)) }}
                    heard={player.heard.some(({ talk }) => talk.id === event.id)}
                    onPlay={
                      mayListen && recorded.some(({ at }) => at >= event.at) ? () => playFrom(event.at) : undefined
                    }
                  />
                ))}
                {latest && (
                  <Playhead
                    since={latest.since}
                    leftAt={(played) => share(latest.talk.at + Math.min(played, lengthOf(latest.talk)) - start)}
                  />
                )}
              </div>
            </div>
          ))}
          <div class="track axis">
            <span />
            <div>
              <Time at={start} />
              <Time at={end} />
            </div>
          </div>
        </div>
      )}
    </section>
  );
}

function Playing({ talk: { user, group, at } }: { readonly talk: HistoryEvent }): VNode {
  return (
    <>
      Playing {user ? <Name id={user} /> : 'an unknown talker'}
      {group && [' in ', <Name key="" id={group} />]}, <Time at={at} />
    </>
  );
}

interface MarkProps {
  readonly event: HistoryEvent;
  readonly place: { readonly left: string; readonly width: string };
  readonly heard: boolean;
  readonly onPlay: (() => void) | undefined;
}

/** Left out of the tab order: the list of events has the same buttons. */
function Mark({ event, place, heard, onPlay }: MarkProps): VNode {
  const name = useName(event.user ?? '');
  const isTalk = event.type === 'talk';
  const what = isTalk ? writeLength(lengthOf(event)) : event.type.replace('-', ' ');
  const label = `${name}, ${what}, ${writeTime(event.at)}`;
  const marks = [
    isTalk ? 'burst' : 'moment',
    isUrgent(event) && 'urgent',
    heard && 'heard',
    isTalk && !event.recording && 'silent',
  ];
  return (
    <button
      class={marks.filter(Boolean).join(' ')}
      style={place}
      tabIndex={-1}
      title={label}
      aria-label={label}
      disabled={!onPlay}
      onClick={onPlay}
    >
      {isTalk && <bdi>{name}</bdi>}
    </button>
  );
}

function Playhead({ since, leftAt }: { readonly since: number; readonly leftAt: (played: number) => string }): VNode {
  useTicks(100);
  return <i class="playhead" style={{ left: leftAt(performance.now() - since) }} />;
}
