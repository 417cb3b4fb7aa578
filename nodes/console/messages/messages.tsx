import type { VNode } from 'preact';
import { path } from '../live/api.ts';
import { conversationOf, isUnread, type Message, useInbox } from '../live/inbox.ts';
import { Name } from '../live/names.tsx';
import { usePreference } from '../live/preferences.ts';
import { useLive } from '../live/state.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { Picker } from '../parts/picker.tsx';
import { clockTime } from '../parts/time.tsx';
import { Conversation } from './conversation.tsx';

export function conversationLink(kind: 'user' | 'group', id: string): string {
  return kind === 'user' ? path`#messages?user=${id}` : path`#messages?group=${id}`;
}

export function useUnread(): Message[] {
  const [messages = [], seen] = [useInbox('messages'), usePreference('seen')];
  useLive('actingAs');
  return messages.filter((message) => isUnread(message, seen));
}

export function Messages({ query }: { readonly query: URLSearchParams }): VNode {
  const [messages, fault, unread] = [useInbox('messages'), useInbox('messagesFault'), useUnread()];
  const [user, group] = [query.get('user'), query.get('group')];
  const open = group ?? user;
  const newest = new Map<string, Message>();
  for (const message of messages ?? []) {
    const other = conversationOf(message);
    if (other && !newest.has(other)) newest.set(other, message);
  }
  return (
    <main class={open ? 'split messages records-view editing' : 'split messages records-view'}>
      <section class="panel" aria-label="Conversations">
        <div class="filters">
          <Picker of="users" label="Write to a user" onPick={(id) => (location.hash = conversationLink('user', id))} />
          <Picker
            of="groups"
            label="Write to a group"
            onPick={(id) => (location.hash = conversationLink('group', id))}
          />
        </div>
        <Fault text={fault} />
        <ul class="scroll conversations">
          {[...newest].map(([other, { toGroup, text, at }]) => {
            const count = unread.filter((message) => conversationOf(message) === other).length;
            return (
              <li key={other}>
                <a href={conversationLink(toGroup ? 'group' : 'user', other)} aria-current={other === open}>
                  <strong>
                    <Name id={other} />
                  </strong>{' '}
                  {count > 0 ? <span class="unread">{count} new</span> : <small>{clockTime(at)}</small>}{' '}
                  <bdi class="last">{text}</bdi>
                </a>
              </li>
            );
          })}
          {messages && newest.size === 0 && (
            <li>
              <Empty title="No messages yet" />
            </li>
          )}
        </ul>
      </section>
      <section class="panel" aria-label="Conversation">
        {open ? (
          <Conversation key={open} other={open} isGroup={group !== null} />
        ) : (
          <Empty title="No conversation is open">Choose one, or find a user or group to write to.</Empty>
        )}
      </section>
    </main>
  );
}
