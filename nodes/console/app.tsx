import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Icon } from '../web/parts/icon.tsx';
import { useDraftGuard } from './directory/drafts.ts';
import { Groups } from './directory/groups.tsx';
import { Users } from './directory/users.tsx';
import { Alarms } from './dispatch/alarms.tsx';
import { Dispatch } from './dispatch/dispatch.tsx';
import { useQueueLength } from './dispatch/queue.tsx';
import { UnitDialog } from './dispatch/unit-dialog.tsx';
import { History } from './history/history.tsx';
import { KeyList, useKeys } from './keys.tsx';
import { get, useLoaded } from './live/api.ts';
import { readInbox } from './live/inbox.ts';
import { signOut } from './live/session.ts';
import { update, useLive } from './live/state.ts';
import { MapView } from './map/map-view.tsx';
import { Messages, useUnread } from './messages/messages.tsx';
import { Notices } from './parts/notices.tsx';
import { clockTime, useSettled, useTicks } from './parts/time.tsx';
import { SignIn } from './sign-in.tsx';
import { TalkBar } from './talk-bar.tsx';
import { Traces } from './traces/traces.tsx';

const views = ['Dispatch', 'Map', 'Messages', 'Traces', 'Users', 'Groups', 'History'] as const;
/** A viewer may see neither positions nor messages. */
const dispatcherViews: Readonly<Record<string, string>> = { Map: 'm', Messages: 's' };
const numberedViews = views.filter((view) => !(view in dispatcherViews));
/** News of messages and call-back requests is best effort, so they are also read this often. */
const inboxInterval = 20_000;

interface Status {
  readonly users: number;
  readonly registered?: number;
  readonly congested: boolean;
  readonly nodes: readonly { readonly role: string; readonly draining: boolean }[];
}

export function App(): VNode {
  const link = useLive('link');
  return link === 'live' || link === 'lost' ? <Console lost={link === 'lost'} /> : <SignIn />;
}

/** Such as `#traces?user=sip:ann@example.org`. */
function useFragment(): string {
  const [fragment, setFragment] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setFragment(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return fragment;
}

function Console({ lost }: { readonly lost: boolean }): VNode {
  const [, name, query = ''] = /^#(\w+)\??(.*)/.exec(useFragment()) ?? [];
  const mayWrite = useLive('mayWrite');
  const allowed = mayWrite ? views : numberedViews;
  const view = allowed.find((known) => known.toLowerCase() === name) ?? 'Dispatch';
  const waiting: Readonly<Record<string, number>> = { Dispatch: useQueueLength(), Messages: useUnread().length };
  useEffect(readInbox, [useTicks(inboxInterval)]);
  const operator = useLive('operator');
  const [interval, setStatusInterval] = useState(3000);
  const { value: status } = useLoaded((signal) => get<Status>('/status', signal), [useTicks(interval)]);
  // The node counts the registered users for each request.
  useEffect(() => setStatusInterval((status?.registered ?? 0) > 5000 ? 30_000 : 3000), [status]);
  const [showsKeys, setShowsKeys] = useState(false);
  useKeys();
  useDraftGuard();
  return (
    <div class={lost ? 'console lost' : 'console'}>
      <header class="top">
        <img src="console/icon.svg" alt="" />
        <h1>
          MCPTT Console <small>{useLive('domain')}</small>
        </h1>
        <nav aria-label="Views">
          {allowed.map((each) => (
            <a
              key={each}
              href={`#${each.toLowerCase()}`}
              aria-current={each === view ? 'page' : undefined}
              aria-keyshortcuts={dispatcherViews[each] ?? String(numberedViews.indexOf(each) + 1)}
            >
              {each} {!!waiting[each] && <span class="unread">{waiting[each]}</span>}
            </a>
          ))}
        </nav>
        {status && (
          <span class="count">
            <b>{status.registered?.toLocaleString() ?? '?'}</b> of {status.users.toLocaleString()} users registered
          </span>
        )}
        <span class={lost ? 'link down' : 'link'}>{lost ? 'Disconnected' : 'Live'}</span>
        <Clock />
        {!mayWrite && <span class="badge">Read only</span>}
        {mayWrite && (
          <button aria-keyshortcuts="u" onClick={() => update({ openUnit: {} })}>
            Find a unit
          </button>
        )}
        <button class="quiet" aria-keyshortcuts="?" onClick={() => setShowsKeys(true)}>
          Keys
        </button>
        <button class="quiet" title={`Signed in as ${operator}`} onClick={signOut}>
          Sign out
        </button>
      </header>
      <Warnings lost={lost} status={status} />
      <Alarms />
      {view === 'Dispatch' && <Dispatch />}
      {view === 'Map' && <MapView query={new URLSearchParams(query)} />}
      {view === 'Messages' && <Messages query={new URLSearchParams(query)} />}
      {view === 'Traces' && <Traces key={query} query={new URLSearchParams(query)} />}
      {view === 'History' && <History key={query} query={new URLSearchParams(query)} />}
      {view === 'Users' && <Users />}
      {view === 'Groups' && <Groups />}
      <Notices />
      <UnitDialog />
      {mayWrite && <TalkBar />}
      {showsKeys && <KeyList onClose={() => setShowsKeys(false)} />}
    </div>
  );
}

function Clock(): VNode {
  useTicks(1000);
  return <time class="clock">{clockTime(Date.now())}</time>;
}

function Warnings({ lost, status }: { readonly lost: boolean; readonly status: Status | undefined }): VNode {
  const [stale, silenced, lostAt = 0] = [useLive('board')?.stale, useLive('silenced'), useLive('lostAt')];
  const cutOff = useSettled(useLive('position')?.registered === false, 2000);
  const serves = (role: string): boolean => status?.nodes.some((node) => node.role === role && !node.draining) ?? true;
  const missing = ['edge', 'core', 'media'].filter((role) => !serves(role));
  const warnings = lost
    ? [`Disconnected since ${clockTime(lostAt)}. You hear nothing, and what is shown is out of date. Reconnecting…`]
    : [
        missing.length > 0 && `The platform cannot take calls: it has no ${missing.join(' and no ')} node.`,
        cutOff && 'This console is not registered, so new calls do not reach it. It keeps trying.',
        status?.congested && 'The platform is congested, and admits only emergencies.',
        stale && `What is shown may be out of date: ${stale}.`,
        silenced && 'The browser keeps this page silent, alarms too, until you click or press a key.',
      ];
  return (
    <div role="alert">
      {warnings.filter(Boolean).map((text) => (
        <p key={text} class="warning">
          <Icon name="warning" /> {text}
        </p>
      ))}
    </div>
  );
}
