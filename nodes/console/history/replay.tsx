import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { Name } from '../live/names.tsx';
import { notify, useMayAct } from '../live/state.ts';
import { unlockAudio, usePlayer } from './player.ts';
import { findEvents } from './requests.ts';
import { writeTime } from './wording.tsx';

const howFarBack = 20;
/** How long the controls stay after a burst has been played. */
const lingering = 5000;

/** Instant replay for a tile: it plays the group's last talk burst, and from there the earlier ones. */
export function Replay({ group }: { readonly group: string }): VNode {
  /** The burst that was chosen, then those before it. */
  const [[talk, ...earlier], setTalks] = useState<readonly HistoryEvent[]>([]);
  const player = usePlayer();
  const today = writeTime(Date.now()).slice(0, 11);
  useEffect(() => {
    const timer = talk && !player.active ? setTimeout(() => setTalks([]), lingering) : undefined;
    return () => clearTimeout(timer);
  }, [talk, player.active]);
  const play = (talks: readonly HistoryEvent[]): void => {
    setTalks(talks);
    player.play(talks.slice(0, 1));
  };
  const begin = async (): Promise<void> => {
    unlockAudio();
    const { items } = await findEvents(new URLSearchParams({ group, type: 'talk' }), howFarBack);
    if (items[0]?.recording !== undefined) play(items.filter(({ recording }) => recording !== undefined));
    else notify(items[0] ? 'The last talk in this group was not recorded' : 'Nobody has talked in this group yet');
  };
  return (
    <>
      <button
        class="replay"
        title="Replay"
        aria-label="Replay"
        disabled={!useMayAct()}
        onClick={() => void begin().catch(notify)}
      >
        <Icon name="replay" />
      </button>
      {talk && (
        <div class="replaying" role="status">
          <p>
            <b>{talk.user ? <Name id={talk.user} /> : 'Unknown talker'}</b>
            <span>{writeTime(talk.at).replace(today, '')}</span>
          </p>
          <button disabled={earlier.length === 0} onClick={() => play(earlier)}>
            Earlier
          </button>
          <button onClick={() => (player.stop(), setTalks([]))}>{player.active ? 'Stop' : 'Close'}</button>
        </div>
      )}
    </>
  );
}
