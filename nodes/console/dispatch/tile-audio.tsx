import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { CallSummary, GroupSummary } from '../../../shared/console/protocol.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { send } from '../live/link.ts';
import { prefer, toggled, usePreference, withEntry } from '../live/preferences.ts';
import { useLive } from '../live/state.ts';
import { useSettled } from '../parts/time.tsx';

/** An invitation and the board travel by different ways, and either may be first. */
const joiningTime = 3000;
const rejoinPause = 10_000;

/** Why a group that is listened to is not heard, if it is not. Meanwhile it keeps asking to be let into the call. */
export function useSilence(
  id: string,
  group: GroupSummary | undefined,
  call: CallSummary | undefined,
): string | undefined {
  const position = useLive('position');
  const sameCall = [id, call?.group, ...(group?.constituents ?? []), ...(group?.patches ?? [])];
  // In a patch's call, the console may have been invited under any of the patch's groups.
  const patch = useLive('board')?.groups.find((other) => other.id === call?.group)?.constituents ?? [];
  const isInCall = position?.groupCalls.some((own) => [...sameCall, ...patch].includes(own.group));
  const lacksCall = !!call && !!position?.listening.includes(id) && !isInCall;
  const isLeftOut = useSettled(lacksCall, joiningTime) && lacksCall;
  useEffect(() => {
    if (!isLeftOut) return undefined;
    const rejoin = (): void => send({ type: 'rejoin' });
    const timer = setInterval(rejoin, rejoinPause);
    rejoin();
    return () => clearInterval(timer);
  }, [isLeftOut]);
  return (
    position?.suspended.find((one) => one.group === id)?.reason ??
    (isLeftOut ? 'the console is not in this call' : undefined)
  );
}

export function TileVolume({ id, name }: { readonly id: string; readonly name: string }): VNode {
  const [volumes, muted] = [usePreference('volumes'), usePreference('muted')];
  const isMuted = muted.includes(id);
  return (
    <div class="tile-volume">
      <button aria-pressed={isMuted} onClick={() => prefer({ muted: toggled(muted, id) })}>
        <Icon name={isMuted ? 'muted' : 'speaker'} /> {isMuted ? 'Muted' : 'Mute'}
      </button>
      <input
        type="range"
        aria-label={`Volume of ${name}`}
        min="0.2"
        max="2"
        step="0.1"
        value={volumes[id] ?? 1}
        onInput={(event) => prefer({ volumes: withEntry(volumes, id, event.currentTarget.valueAsNumber) })}
      />
    </div>
  );
}
