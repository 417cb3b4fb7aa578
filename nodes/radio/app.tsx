import type { VNode } from 'preact';
import { Icon } from '../web/parts/icon.tsx';
import { connect, logIn } from './live/session.ts';
import { update, useRadio, type View } from './live/state.ts';
import { unseenTexts } from './live/unit.ts';
import { EmergencyButton, EmergencyStatus } from './parts/emergency.tsx';
import { TalkButton } from './parts/talk-button.tsx';
import { httpsNeeded, Warnings } from './parts/warnings.tsx';
import { Groups } from './views/groups.tsx';
import { More } from './views/more.tsx';
import { PeopleList } from './views/people.tsx';
import { Recent } from './views/recent.tsx';
import { Talk } from './views/talk.tsx';
import { Texts } from './views/texts.tsx';

const views = {
  talk: ['Talk', 'microphone', Talk],
  groups: ['Groups', 'groups', Groups],
  people: ['People', 'person', PeopleList],
  texts: ['Texts', 'text', Texts],
  recent: ['Recent', 'recent', Recent],
  more: ['More', 'more', More],
} as const satisfies Record<View, unknown>;

export function App(): VNode | null {
  const link = useRadio('link');
  if (link === 'starting') return null;
  return link === 'signed-out' || link === 'stopped' ? <Off stopped={link === 'stopped'} /> : <Radio />;
}

function Off({ stopped }: { readonly stopped: boolean }): VNode {
  const cause = useRadio('cause');
  const upgraded = cause?.includes('Reload') ?? false;
  return (
    <main class="off">
      <img src="icon.svg" alt="" />
      <h1>MCPTT Radio</h1>
      <p>The radio is off. You hear nothing, and nobody can call you.</p>
      {[cause, !isSecureContext && httpsNeeded].filter(Boolean).map((text) => (
        <p key={text} class="fault" role="alert">
          {text}
        </p>
      ))}
      <button class="primary" onClick={upgraded ? () => location.reload() : stopped ? connect : logIn}>
        {upgraded ? 'Reload' : stopped ? 'Use it here' : 'Log in'}
      </button>
    </main>
  );
}

function Radio(): VNode {
  const [view, user, registered, notice] = [
    useRadio('view'),
    useRadio('user'),
    useRadio('report')?.registered,
    useRadio('notice'),
  ];
  const isShared = useRadio('unit')?.sharing === 'shared';
  const [, , Content] = views[view];
  return (
    <div class={`radio on-${view}`}>
      <header>
        <div>
          <h1>
            <bdi>{user?.name ?? 'Radio'}</bdi>
          </h1>
          <p class={registered ? 'link' : 'link down'}>
            {registered ? 'On the air' : 'Connecting…'}
            {isShared && ' · Position shared'}
          </p>
        </div>
        <EmergencyButton />
      </header>
      <main>
        <div class="content">
          <EmergencyStatus />
          <Warnings />
          <Content />
        </div>
        <div class="notice" role="status">
          {notice && <button onClick={() => update({ notice: undefined })}>{notice}</button>}
        </div>
        <TalkButton />
      </main>
      <Tabs view={view} />
    </div>
  );
}

function Tabs({ view }: { readonly view: View }): VNode {
  const saved = useRadio('saved');
  const { missed, missedSeenAt, callBacks = [] } = saved;
  const newTexts = unseenTexts(saved).length;
  const unseen = missed.filter(({ at }) => at > missedSeenAt).length;
  return (
    <nav aria-label="Views">
      {Object.entries(views).map(([id, [label, icon]]) => (
        <button key={id} aria-current={id === view ? 'page' : undefined} onClick={() => update({ view: id as View })}>
          <Icon name={icon} />
          {label}
          {id === 'texts' && newTexts > 0 && (
            <b class="count">
              <span class="spoken">, new: </span>
              {newTexts}
            </b>
          )}
          {id === 'people' && callBacks.length > 0 && (
            <b class="count">
              <span class="spoken">, to call back: </span>
              {callBacks.length}
            </b>
          )}
          {id === 'recent' && unseen > 0 && (
            <b class="count">
              <span class="spoken">, missed calls: </span>
              {unseen}
            </b>
          )}
        </button>
      ))}
    </nav>
  );
}
