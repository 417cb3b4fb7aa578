import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { displayName } from '../../../shared/console/names.ts';
import { get, path, request, useLoaded } from '../live/api.ts';
import { conversationOf, isUnread, type Message, ownIdentities, readMessages, useInbox } from '../live/inbox.ts';
import { Name, Names } from '../live/names.tsx';
import { prefer, preferences, withEntry } from '../live/preferences.ts';
import { state, textOf, useLive, useMayAct } from '../live/state.ts';
import { writePlace } from '../map/measures.ts';
import { Empty, Fault } from '../parts/dialog.tsx';
import { clockTime, useTicks } from '../parts/time.tsx';

const shownMessages = 200;
/** What has been typed and not sent, by conversation, so that a look at another view does not lose it. */
const unsent = new Map<string, string>();

interface Props {
  /** The user or group. */
  readonly other: string;
  readonly isGroup: boolean;
}

export function Conversation({ other, isGroup }: Props): VNode {
  const route = `/messages?limit=${shownMessages}&${isGroup ? 'group' : 'user'}=${encodeURIComponent(other)}`;
  const news = useInbox('messages')?.map(({ id, delivered, read, undelivered }) => [id, delivered, read, undelivered]);
  const { value, error } = useLoaded((signal) => get<{ items: Message[] }>(route, signal), [news, useLive('actingAs')]);
  const messages = value?.items.filter((message) => isGroup || conversationOf(message) === other).reverse();
  const list = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => list.current?.scrollTo(0, list.current.scrollHeight), [messages?.at(-1)?.id]);
  useReadReceipts(messages ?? []);
  return (
    <>
      <header>
        <a class="back" href="#messages">
          Back
        </a>
        <h2>
          <Name id={other} /> <small>{isGroup && 'to those who are affiliated'}</small>
        </h2>
      </header>
      <Fault text={error} />
      <div class="scroll" ref={list} tabIndex={0} role="log" aria-label="Messages">
        {messages?.map((message) => (
          <Entry key={message.id} message={message} />
        ))}
        {messages?.length === 0 && <Empty title="No messages" />}
      </div>
      <Composer to={other} />
    </>
  );
}

/** A message counts as read once it is on the screen of a page that has the focus. */
function useReadReceipts(messages: readonly Message[]): void {
  const reported = useRef(new Set<string>());
  useTicks(1000);
  useEffect(() => {
    if (!document.hasFocus()) return;
    for (const message of messages.filter((one) => isUnread(one) && !reported.current.has(one.id))) {
      const { id, to, toGroup, at } = message;
      const reader = toGroup ? state.actingAs : to;
      reported.current.add(id);
      if (toGroup) prefer({ seen: withEntry(preferences().seen, to, at) });
      // A group's message is not in the inbox of a dispatcher who did not listen, and then no receipt is owed.
      if (reader) request('POST', path`/messages/${id}/read?user=${reader}`).then(readMessages, () => undefined);
    }
  });
}

function progressOf({ toGroup, recipients, delivered, read, undelivered }: Message): string {
  if (!toGroup)
    return read ? 'Read' : delivered ? 'Delivered' : undelivered ? 'Not delivered' : 'Waiting for the radio';
  if (recipients === 0) return 'Nobody was affiliated';
  const failed = undelivered > 0 ? `, not delivered to ${undelivered}` : '';
  return `Delivered to ${delivered} of ${recipients}, read by ${read}${failed}`;
}

function Entry({ message }: { readonly message: Message }): VNode {
  const { from, by, at, text, location, toGroup, readBy, undelivered } = message;
  const isOwn = ownIdentities().includes(from);
  return (
    <article class={isOwn ? 'message own' : 'message'}>
      <small>
        <Name id={from} />
        {by && from !== state.actingAs && <bdi> ({displayName(by)})</bdi>} · {clockTime(at)}
      </small>
      <p dir="auto">{text ?? (!location && <i>Data that is not text</i>)}</p>
      {location && <small>At {writePlace(location)}</small>}
      {isOwn && (
        <small class={undelivered > 0 ? 'failed' : undefined}>
          {progressOf(message)}
          {toGroup && readBy.length > 0 && [': ', <Names key="" ids={readBy} />]}
        </small>
      )}
    </article>
  );
}

function Composer({ to }: { readonly to: string }): VNode {
  const [text, setText] = useState(unsent.get(to) ?? '');
  const [outcome, setOutcome] = useState<'sending' | { readonly fault: string }>();
  const [mayAct, most] = [useMayAct(), useLive('maxMessageSize')];
  const size = new TextEncoder().encode(text).length;
  const maySend = mayAct && text.trim() !== '' && size <= most && outcome !== 'sending';
  const type = (typed: string): void => {
    if (typed) unsent.set(to, typed);
    else unsent.delete(to);
    setText(typed);
  };
  const send = async (): Promise<void> => {
    setOutcome('sending');
    try {
      await request('POST', '/messages', { body: { to, text, from: state.actingAs } });
      const now = unsent.get(to) ?? '';
      type(now.startsWith(text) ? now.slice(text.length) : now);
      setOutcome(undefined);
      readMessages();
    } catch (error) {
      setOutcome({ fault: textOf(error) });
    }
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    if (maySend) void send();
  };
  return (
    <form class="composer" onSubmit={submit}>
      <Fault text={typeof outcome === 'object' ? outcome.fault : undefined} />
      <textarea
        aria-label="Message"
        placeholder="Enter sends. Shift and Enter begin a new line"
        dir="auto"
        rows={2}
        value={text}
        onInput={(event) => type(event.currentTarget.value)}
        onKeyDown={(event) => event.key === 'Enter' && !event.shiftKey && !event.isComposing && submit(event)}
      />
      <button class="primary" disabled={!maySend}>
        Send
      </button>
      <small class={size > most ? 'failed' : undefined}>
        {size > most && 'Too long: '}
        {size} of {most} bytes
      </small>
    </form>
  );
}
