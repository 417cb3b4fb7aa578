import type { VNode } from 'preact';
import { Icon } from '../../web/parts/icon.tsx';
import { dismiss, useLive } from '../live/state.ts';
import { clockTime } from './time.tsx';

/** A row of its own below the view, so that it covers no control. */
export function Notices(): VNode {
  return (
    <div class="notices" role="status">
      {useLive('notices').map((notice) => (
        <p key={notice.text}>
          <span>
            <small>{clockTime(notice.at)}</small> {notice.text}
          </span>
          <button class="quiet" aria-label="Dismiss" onClick={() => dismiss(notice)}>
            <Icon name="close" />
          </button>
        </p>
      ))}
    </div>
  );
}
