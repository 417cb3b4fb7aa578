import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { toggleReplay } from '../live/hearing.ts';
import { save, useRadio } from '../live/state.ts';
import { timeOf } from '../parts/time.ts';
import { CallButton } from './people.tsx';

export function Recent(): VNode {
  const [{ missed }, transmissions, replaying] = [useRadio('saved'), useRadio('transmissions'), useRadio('replaying')];
  // A transmission's length is known when its sound ends.
  useRadio('audible');
  useEffect(() => save({ missedSeenAt: Math.max(0, ...missed.map(({ at }) => at)) }), [missed]);
  return (
    <section aria-labelledby="title">
      <h2 id="title">Recent</h2>
      {missed.length > 0 && (
        <>
          <h3>Missed calls</h3>
          <ul class="rows" aria-label="Missed calls">
            {missed.toReversed().map(({ peer, at }) => (
              <li key={at}>
                <span class="row">
                  <span>
                    <strong class="line missed">
                      <bdi>{peer.name}</bdi>
                    </strong>{' '}
                    <small>{timeOf(at)}</small>
                  </span>
                </span>
                <CallButton {...peer} />
              </li>
            ))}
          </ul>
        </>
      )}
      <h3>Transmissions</h3>
      {transmissions.length === 0 && <p class="hint">Nothing has been heard since the radio was opened.</p>}
      <ul class="rows" aria-label="Transmissions">
        {transmissions.map((transmission) => {
          const { at, stream, talker, talkerName, channel, channelName, frames, unheard } = transmission;
          const seconds = Math.max(1, Math.round((frames.length * frameMilliseconds) / 1000));
          const action = replaying === transmission ? 'Stop' : 'Replay';
          return (
            <li key={`${at} ${stream}`}>
              <span class="row">
                <span>
                  <strong class="line">
                    <bdi>{talkerName}</bdi> {unheard && <span class="badge imminent-peril">Not heard</span>}
                  </strong>{' '}
                  <small class="line">
                    {timeOf(at)} · {seconds} s · <bdi>{channel === talker ? 'Private' : channelName}</bdi>
                  </small>
                </span>
              </span>
              <button
                aria-label={`${action} ${talkerName}, ${timeOf(at)}`}
                onClick={() => void toggleReplay(transmission)}
              >
                <Icon name={action === 'Stop' ? 'stop' : 'play'} /> {action}
              </button>
            </li>
          );
        })}
      </ul>
    </section>
  );
}
