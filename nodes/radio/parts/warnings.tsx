import type { VNode } from 'preact';
import { Icon } from '../../web/parts/icon.tsx';
import { speaker } from '../live/link.ts';
import { useRadio } from '../live/state.ts';
import { timeOf } from './time.ts';

export const httpsNeeded =
  'This address is not HTTPS, so the browser allows no microphone and no location, and others on the network can read your password. Ask your administrator for the https:// address.';

/** Whatever keeps the user from hearing, and other people's alerts. */
export function Warnings(): VNode {
  const [link, cause, lostAt, report] = [useRadio('link'), useRadio('cause'), useRadio('lostAt'), useRadio('report')];
  const silenced = useRadio('silenced');
  const since = lostAt ? ` since ${timeOf(lostAt)}` : '';
  return (
    <div class="warnings" role="alert">
      {link !== 'live' && cause && (
        <p class="warning">
          <Icon name="warning" />
          <span>
            <strong>No connection{since}.</strong> You hear nothing. {cause}; the radio keeps trying.
          </span>
        </p>
      )}
      {silenced && (
        <button class="warning" onClick={() => speaker.resume()}>
          <Icon name="muted" />
          <span>
            <strong>Tap to turn the sound on.</strong> Until then you hear nothing.
          </span>
        </button>
      )}
      {report?.alerts.map(({ user, group }) => (
        <p key={`${user.id} ${group?.id}`} class="warning danger">
          <Icon name="warning" />
          <span>
            <strong>
              <bdi>{user.name}</bdi> needs help.
            </strong>{' '}
            Emergency alert{group && [' on ', <bdi key="">{group.name}</bdi>]}
          </span>
        </p>
      ))}
    </div>
  );
}
