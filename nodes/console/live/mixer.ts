import { useEffect } from 'preact/hooks';
import { speaker } from './link.ts';
import { usePreference } from './preferences.ts';
import { useLive } from './state.ts';

/** 10 dB below the channel that the talk button is for. */
const unselectedGain = 0.32;

/** Keeps the loudness of each channel in step with the selection, and with the dispatcher's volumes and mutes. */
export function useMixer(): void {
  const [position, privateChannel, groups] = [useLive('position'), useLive('privateChannel'), useLive('board')?.groups];
  const [selected, volume] = [useLive('channel'), usePreference('volume')];
  const [volumes, muted] = [usePreference('volumes'), usePreference('muted')];
  useEffect(() => void (speaker.volume = volume), [volume]);
  useEffect(() => {
    const chosen = privateChannel ?? selected;
    const urgent = position?.groupCalls.filter(({ priority }) => priority !== 'normal').map(({ group }) => group);
    const patched = groups?.find(({ id }) => id === chosen);
    const sameCall = [chosen, ...(patched?.constituents ?? []), ...(patched?.patches ?? [])];
    speaker.setGains((channel) => {
      const own = volumes[channel] ?? 1;
      if (urgent?.includes(channel)) return Math.max(1, own);
      if (position?.privateCalls.some((call) => call.channel === channel)) return 1;
      if (muted.includes(channel)) return 0;
      return chosen === undefined || sameCall.includes(channel) ? own : own * unselectedGain;
    });
  }, [position, privateChannel, groups, selected, volumes, muted]);
}
